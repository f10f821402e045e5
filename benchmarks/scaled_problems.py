"""Problems with one known least value, in natural units and in awkward ones.

Each is a smooth function whose every local minimiser is global, as far as a run from its start
can tell, so a `success` that is far from the least value is false.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import rosen
from scipy.stats import ortho_group

from wellaligned._support.arguments import Array

Objective = Callable[[Array], float]
_ACCURACY = 1e-6


class Case(NamedTuple):
    """`error(x)` is f(x) − f_min in natural units and full precision. `units` suits `x_scale`."""

    kind: str
    name: str
    fun: Objective
    x0: Array
    units: Array
    error: Objective
    accuracy: float = _ACCURACY

    def solved_by(self, x: Array) -> bool:
        return self.error(x) <= self.accuracy * self.error(self.x0)


def _squares(residuals: Array) -> float:
    return float(residuals @ residuals)


def _shapes(rng: np.random.Generator) -> Iterator[tuple[str, Objective, Array]]:
    """Yield well-scaled objectives with least value 0, and their starts."""
    n = int(rng.integers(2, 7))
    target, x0 = rng.uniform(0.5, 2, (2, n))
    A = ortho_group.rvs(n, random_state=rng) * np.geomspace(1, 5, n)[:, None]
    yield "sphere", lambda x: _squares(x - target), x0
    yield "ellipsoid", lambda x: _squares(A @ (x - target)), x0
    yield "pseudo-Huber", lambda x: float(np.sum(np.hypot(1, A @ (x - target)) - 1)), x0
    yield "quartic", lambda x: _squares(x - target) + _squares(A @ (x - target)) ** 2, x0
    yield "Rosenbrock", rosen, np.array([-1.2, 1]) * rng.uniform(0.8, 1.2, 2)


def _fits(rng: np.random.Generator) -> Iterator[tuple[str, Objective, Array]]:
    """Yield least-squares fits of a few parameters to exact data, from a rough guess."""
    t = np.linspace(0.1, 4, 25)
    models: dict[str, tuple[int, Callable[..., Array]]] = {
        "line": (2, lambda a, b: a + b * t),
        "decay": (2, lambda a, k: a * np.exp(-k * t)),
        "decay to a level": (3, lambda a, k, c: a * np.exp(-k * t) + c),
        "saturation": (2, lambda v, k: v * t / (abs(k) + t)),
        "power law": (2, lambda a, b: a * t**b),
        "peak": (3, lambda a, c, w: a * np.exp(-(((t - 2 * c) / w) ** 2))),
        "growth": (3, lambda a, r, c: a / (1 + np.exp(2 * r * (2 * c - t)))),
    }
    for name, (n, model) in models.items():
        truth = rng.uniform(0.8, 1.25, n)
        data, guess = model(*truth), truth * rng.uniform(0.7, 1.4, n)
        yield name, lambda x, model=model, data=data: _squares(model(*x) - data), guess


@np.errstate(over="ignore")
def _single(f: float) -> float:
    return float(np.float32(1 + f))


def _case(
    kind: str,
    problem: tuple[str, Objective, Array],
    units: Array | float = 1.0,
    outer: Callable[[float], float] = float,
    accuracy: float = _ACCURACY,
) -> Case:
    name, fun, x0 = problem

    def error(x: Array) -> float:
        with np.errstate(all="ignore"):
            return fun(x / units)

    scale = np.broadcast_to(units, x0.shape)
    return Case(kind, name, lambda x: outer(error(x)), x0 * units, scale, error, accuracy)


def well_scaled(seed: int) -> Iterator[Case]:
    """Yield 12 problems in their natural units."""
    rng = np.random.default_rng(seed)
    for problem in [*_shapes(rng), *_fits(rng)]:
        yield _case("well scaled", problem)


def badly_scaled(seed: int) -> Iterator[Case]:
    """Yield 74 problems, of the kinds that end a trust-region method too early."""
    rng = np.random.default_rng(seed)

    def units(n: int = 1) -> Array:
        return 10.0 ** rng.uniform(-12, 12, n)

    for problem in _shapes(rng):
        name, fun, x0 = problem
        n, height, offset = x0.size, 10.0 ** -rng.uniform(8, 30), 10.0 ** rng.uniform(4, 8)
        yield _case("mixed units", problem, units(n))
        yield _case("one odd unit", problem, units())
        yield _case("start at 0", (name, lambda x, f=fun, s=x0: f(x + s), 0 * x0), units(n))
        yield _case("very flat", problem, outer=lambda f, a=height: a * f)
        yield _case("flat, mixed units", problem, units(n), lambda f, a=height: a * f)
        yield _case("steep, mixed units", problem, units(n), lambda f: 1e20 * f)
        yield _case("offset, mixed units", problem, units(n), lambda f, c=offset: c + f, 1e-4)
        yield _case("float32, mixed units", problem, units(n), _single, 1e-3)
        used, start = rng.choice(40, n, replace=False), np.ones(40)
        start[used] = x0
        yield _case("few of 40 matter", (name, lambda x, f=fun, i=used: f(x[i]), start), units(40))
    for problem in _fits(rng):
        n, height = problem[2].size, 10.0 ** rng.uniform(-20, 20)
        yield _case("fit", problem, 10.0 ** rng.uniform(-6, 6, n))
        yield _case("fit", problem, units(n), lambda f, a=height: a * f)
        yield _case("fit with residual", problem, units(n), lambda f, a=height: a * (f + 0.1))
    for _ in range(8):
        yield _valley(rng)


def _valley(rng: np.random.Generator) -> Case:
    """Return a quadratic of condition 1e8 to 1e16 that no scaling of the variables improves."""
    n = int(rng.integers(2, 6))
    rotation, (target, x0) = ortho_group.rvs(n, random_state=rng), rng.uniform(0.5, 2, (2, n))
    weights = np.geomspace(1, 10 ** -rng.uniform(4, 8), n)

    def fun(x: Array) -> float:
        return _squares(weights * (rotation @ (x - target)))

    return Case(
        "narrow valley", "quadratic", fun, x0, np.ones(n), lambda x: _squares(x - target), 1e-3
    )


def circuit(x: Array) -> float:
    """Return minus the mean cut of a triangle after QAOA with the angles x = (γ, β, γ, β, …)."""
    cuts, state = np.array([0.0, 2, 2, 2, 2, 2, 2, 0]), np.full(8, 8**-0.5, dtype=complex)
    for gamma, beta in x.reshape(-1, 2):
        state = np.exp(-1j * gamma * cuts) * state
        for bit in 1, 2, 4:
            state = np.cos(beta) * state - 1j * np.sin(beta) * state[np.arange(8) ^ bit]
    return -float(np.abs(state) ** 2 @ cuts)


FLAT_SADDLES: dict[str, tuple[Objective, int, float]] = {
    "sines": (lambda x: np.sin(x[0]) * np.sin(x[1]), 2, -1),
    "sines beside a bowl": (lambda x: x[0] ** 2 + np.sin(x[1]) * np.sin(x[29]), 30, -1),
    "one flat axis": (lambda x: x[0] ** 2 + x[0] * np.sin(x[1]), 2, -1 / 4),
    "three sines": (lambda x: np.sin(x).prod(), 3, -1),
    "circuit of 4": (circuit, 4, -2),
    "circuit of 6": (circuit, 6, -2),
}
"""Saddles at 0 from which no axis descends: each objective, its n and its least value."""
