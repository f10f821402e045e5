"""What is sure of one iteration: the only formulas that the linear program knows.

Each holds for every radius from `near` to `far`. `claims` states them for a single radius.
"""

import sympy as sp

from .._theory import symbols as s
from .._theory.editions import greatest, least

SEEN = least((1 - s.alpha) ** 2, s.theta) * s.eps
"""The least σ̂ of an aligned iteration with σ ≥ ε (Lemma 3.8)."""


def low(seen: sp.Expr, gradient_error: sp.Expr, hessian_error: sp.Expr) -> sp.Expr:
    """The least σᵐ when σ̂ ≥ `seen`, given the model's errors at the centre."""
    return seen - greatest(gradient_error, hessian_error)


def prediction(sigma: sp.Expr, near: sp.Expr) -> sp.Expr:
    """The least decrease that the model predicts when σᵐ ≥ `sigma` ≥ 0."""
    return s.kappa_s * sigma * least(near**2, near, sigma / s.kappa_H)


def gain(sigma: sp.Expr, near: sp.Expr, far: sp.Expr) -> sp.Expr:
    """The least decrease in f on a success with σᵐ ≥ `sigma` ≥ 0."""
    predicted = prediction(sigma, near)
    return greatest(s.eta * predicted, predicted - s.kappa_ef * far**3)


def tests(sigma: sp.Expr, radius: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Pairs (lhs, rhs): where each has lhs ≤ rhs, an iteration with σᵐ ≥ `sigma` succeeds."""
    spare = (1 - s.eta) * prediction(sigma, radius)
    return [(s.mu * radius, sigma), (s.kappa_ef * radius**3, spare)]
