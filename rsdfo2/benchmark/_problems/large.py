"""CR-large: the 28 problems of Cartis and Roberts (arXiv:2102.12016), at YATSOp's sizes."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rsdfo2.problems import Problem
from wellaligned._support.arguments import Array

from . import systems
from .formulas import count
from .scalable import scalable

_SIZES = {
    1000: "ARGTRIG BDVALUES BROWNALE BROYDN3D CHANDHEQ INTEGREQ MOREBVNE OSCIGRNE PENLT1NE "
    "POWELLSE SEMICN2U SPMSQRT VARDIMNE",
    1024: "MSQRTB",
    2000: "ARGLALE ARGLBLE",
    2550: "EIGENB",
    2600: "YATP1SQ YATP2SQ",
    2888: "CBRATU2D",
    3375: "BRATU3D",
    4900: "BRATU2D BRATU2DT MSQRTA",
    5000: "ARTIF ARWHDNE BROYDNBD FREURONE",
}

# The other systems have a root. ARWHDNE is least at x_n = 0, with each other x_i at the least of
# t⁴ + (4t − 3)².
_F_MIN = {"ARWHDNE": 1396.793, "BRATU2DT": 7.079e-11, "FREURONE": 608159.2}

CAVEATS = {
    "BRATU2DT": "The f_min of BRATU2DT is only the best value found.",
    "FREURONE": "The f_min of FREURONE is only the best value found by descent from x0, as in "
    "CFMR. Far away, near x = (4, …, 4), f is lower.",
}


def cr_large() -> dict[str, Problem]:
    """Return the problems by name, the smallest first."""
    problems = {}
    for n, names in _SIZES.items():
        built_in = scalable(n, m=2 * n)
        for name in names.split():
            problems[name] = built_in.get(name) or system(name, n, _F_MIN.get(name, 0.0))
    return problems


def system(name: str, n: int, f_min: float) -> Problem:
    """Return one of `SYSTEMS` in n variables. Its grid or matrix must allow that n."""
    fun, start = SYSTEMS[name]
    return Problem(fun, start(n), f_low=f_min, name=name)


def _parabola(n: int) -> Array:
    nodes = count(n) / (n + 1)
    return nodes * (nodes - 1)


def _identities(n: int) -> Array:
    side = math.isqrt(n)
    return np.column_stack((np.ones(side), np.eye(side))).ravel()


def _near_root(n: int, gap: bool = False) -> Array:
    return systems.sines(n, gap) - 0.8 * systems.sines(n)


def _constant_matrix(n: int, entry: float) -> Array:
    return np.where(np.arange(n) < (math.isqrt(n + 1) - 1) ** 2, entry, 0.0)


# Each system's objective, and its x0 as a function of n.
SYSTEMS: dict[str, tuple[Callable[[Array], float], Callable[[int], Array]]] = {
    "ARWHDNE": (systems.arwhdne, np.ones),
    "BDVALUES": (systems.bdvalues, lambda n: 1000 * _parabola(n)),
    "BRATU2D": (partial(systems.bratu, strength=4.0, dimensions=2), np.zeros),
    "BRATU2DT": (partial(systems.bratu, strength=6.80812, dimensions=2), np.zeros),
    "BRATU3D": (partial(systems.bratu, strength=6.80812, dimensions=3), np.zeros),
    "BROWNALE": (systems.brownale, lambda n: np.full(n, 0.5)),
    "BROYDNBD": (systems.broydnbd, np.ones),
    "CBRATU2D": (systems.cbratu2d, np.zeros),
    "CHANDHEQ": (systems.chandheq, np.ones),
    "EIGENB": (systems.eigenb, _identities),
    "FREURONE": (systems.freurone, lambda n: np.pad([0.5, -2.0], (0, n - 2))),
    "MOREBVNE": (systems.morebvne, _parabola),
    "MSQRTA": (partial(systems.msqrt, gap=False), _near_root),
    "MSQRTB": (partial(systems.msqrt, gap=True), partial(_near_root, gap=True)),
    "POWELLSE": (systems.powellse, lambda n: np.resize([3.0, -1.0, 0.0, 1.0], n)),
    "SEMICN2U": (systems.semicn2u, np.zeros),
    "SPMSQRT": (systems.spmsqrt, _near_root),
    "YATP1SQ": (systems.yatp1sq, partial(_constant_matrix, entry=6.0)),
    "YATP2SQ": (systems.yatp2sq, partial(_constant_matrix, entry=10.0)),
}
