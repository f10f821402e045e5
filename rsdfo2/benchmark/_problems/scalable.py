"""The built-in set: CUTEst problems whose least value is known in closed form for every n."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rsdfo2.problems import Problem
from wellaligned._support.arguments import Array

from . import formulas


def scalable(n: int, m: int | None = None) -> dict[str, Problem]:
    """Return the problems by name. The DIXMAAN family rounds n down to a multiple of 3.

    The two linear systems have m equations, by default 4n.
    """
    m = 4 * n if m is None else m
    index, ones = np.arange(1.0, n + 1), np.ones(n)
    grid, twos = index / (n + 1), np.full(n - n % 3, 2.0)
    definitions: dict[str, tuple[Callable[[Array], float], Array, float]] = {
        "ARGLALE": (partial(formulas.arglale, m=m), ones, m - n),
        "ARGLBLE": (partial(formulas.arglble, m=m), ones, m * (m - 1) / (4 * m + 2)),
        "ARGTRIG": (formulas.argtrig, ones / n, 0),
        "ARTIF": (formulas.artif, ones, 0),
        "ARWHEAD": (formulas.arwhead, ones, 0),
        "BROYDN3D": (formulas.broydn3d, -ones, 0),
        "COSINE": (formulas.cosine, ones, 1 - n),
        "DIXMAANA": (_dixmaan(0, 0.125, (0, 0, 0, 0)), twos, 1),
        "DIXMAANF": (_dixmaan(0.0625, 0.0625, (1, 0, 0, 1)), twos, 1),
        "DIXMAANP": (_dixmaan(0.26, 0.26, (2, 1, 1, 2)), twos, 1),
        "INTEGREQ": (formulas.integreq, grid * (grid - 1), 0),
        "NONDQUAR": (formulas.nondquar, -((-1.0) ** index), 0),
        "OSCIGRNE": (formulas.oscigrne, np.where(index == 1, -2.0, 1.0), 0),
        # Its value at x = 1/(2√n), which is the least to within a relative 1e-10.
        "PENLT1NE": (formulas.penlt1ne, index, 1e-10 * (n**0.5 - 0.5) ** 2),
        "POWER": (formulas.power, ones, 0),
        "SCHMVETT": (formulas.schmvett, ones / 2, 3 * (2 - n)),
        "TOINTGSS": (formulas.tointgss, 3 * ones, 10),
        "VARDIMNE": (formulas.vardimne, 1 - index / n, 0),
    }
    return {
        name: Problem(fun, x0, f_low=float(least), name=name)
        for name, (fun, x0, least) in definitions.items()
    }


def _dixmaan(
    beta: float, gamma: float, powers: tuple[int, int, int, int]
) -> Callable[[Array], float]:
    return partial(formulas.dixmaan, beta=beta, gamma=gamma, powers=powers)
