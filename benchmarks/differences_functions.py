"""Seeded functions, composed of smooth operations, with SymPy's exact derivatives."""

from dataclasses import dataclass

import mpmath
import numpy as np
import sympy

SHAPES = ("generic", "even", "flat axes", "flat directions")
NOISES = ("none", "none", "none", "added", "relative", "single precision", "rounded")
ODD = (sympy.sin, sympy.tanh, sympy.atan, lambda u: u, lambda u: u + u**3)
SMOOTH = (
    *ODD,
    sympy.cos,
    lambda u: u**2,
    lambda u: sympy.exp(-(u**2)),
    lambda u: sympy.exp(sympy.sin(u)),
    lambda u: sympy.log(1 + u**2),
    lambda u: sympy.sqrt(1 + u**2),
    lambda u: 1 / (2 + sympy.cos(u)),
)


@dataclass
class Case:
    """A function with its start, a point nearby, and the true derivatives at both."""

    seed: int
    shape: str
    noise: str
    ordinary: bool
    smooth: object
    level: float
    height: float
    points: list
    truths: list

    def function(self):
        """The function as its user has it: with noise, and raising outside its domain."""
        rng = np.random.default_rng(self.seed)
        step = self.level * self.height
        spoil = {
            "none": float,
            "added": lambda f: f + step * rng.standard_normal(),
            "relative": lambda f: f * (1 + self.level * rng.standard_normal()),
            "single precision": np.float32,
            "rounded": lambda f: step * round(f / step),
        }[self.noise]
        return lambda x: spoil(self.smooth(x.tolist()))


def draw(seed):
    """Half have lengths and heights from 0.1 to 10, and half from 1e-5 to 1e5 and 1e-8 to 1e8."""
    rng = np.random.default_rng(seed)
    n, shape, noise = rng.integers(2, 6), SHAPES[seed % 4], NOISES[seed % 7]
    ordinary = seed // 4 % 2 == 0
    widths = 10 ** rng.uniform(-1, 1, n) if ordinary else 10 ** rng.uniform(-5, 5, n)
    height = 10 ** rng.uniform(-1, 1) if ordinary else 10 ** rng.uniform(-8, 8)
    offset = rng.choice([0, 1]) * 10 ** rng.uniform(-1, 1 if ordinary else 4)
    centre = rng.choice([0, 1]) * widths * rng.standard_normal(n) * (1 if ordinary else 100)

    y = sympy.symbols(f"y:{n}")
    formula = _formula(rng, y, shape)
    # All but the generic start at their centre, which is stationary if they are even or flat.
    start = centre + widths * rng.standard_normal(n) * (shape in ("generic", "flat directions"))
    points = [start, start + 0.2 * widths * rng.standard_normal(n)]

    gradient = [formula.diff(v) for v in y]
    lower = [gradient[i].diff(y[j]) for i in range(n) for j in range(i + 1)]
    exact = sympy.lambdify([y], gradient + lower, "mpmath", docstring_limit=0, cse=True)
    truths = []
    for x in points:
        with mpmath.workdps(40):
            at = [(mpmath.mpf(a) - c) / w for a, c, w in zip(x, centre, widths, strict=True)]
            values = height * np.array(exact(at), dtype=float)
        hessian = np.zeros((n, n))
        hessian[np.tril_indices(n)] = hessian.T[np.tril_indices(n)] = values[n:]
        truths.append((values[:n] / widths, hessian / np.outer(widths, widths)))

    plain = sympy.lambdify([y], formula, "math", docstring_limit=0)
    units = list(zip(centre.tolist(), widths.tolist(), strict=True))

    def smooth(x):
        return height * (offset + plain([(a - c) / w for a, (c, w) in zip(x, units, strict=True)]))

    level = 10 ** rng.uniform(-12, -3)
    return Case(seed, shape, noise, ordinary, smooth, level, height, points, truths)


def _formula(rng, y, shape):
    def pick(options):
        return options[rng.integers(len(options))]

    def weight():
        return sympy.Rational(int(rng.integers(3, 16)) * pick([-1, 1]), 8)

    def grow(leaves, depth):
        if not depth:
            return weight() * pick(leaves) + pick([0, weight()])
        left, right = grow(leaves, depth - 1), grow(leaves, rng.integers(depth))
        return pick(SMOOTH)(pick([left, left + right, left * right / 2]))

    if shape == "flat axes":
        pairs = (rng.choice(len(y), 2, replace=False) for _ in range(len(y)))
        return sum(weight() * pick(ODD)(y[i] * pick(ODD)(weight() * y[j])) for i, j in pairs)
    if shape == "flat directions":  # fewer mixtures than variables, and none has the last
        y = [sum(weight() * v for v in y[:-1]) for _ in range(max(len(y) - 2, 1))]
    formula = grow(y, 2) + weight() * grow(y, 1) * grow(y, 1) + pick(y) * pick(y) / 2
    if shape == "even":
        return formula + formula.xreplace({v: -v for v in y})
    return formula + pick([0, sympy.log(30 + y[0])])  # a bounded domain
