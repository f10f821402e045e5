"""The guarantees and costs of the two models. docs/mathematics/models.md has the proofs."""

import math

from wellaligned._support.arguments import choice, integer

MODELS = ("interpolation", "taylor")

_SPACING = math.sqrt(0.5)  # the stencil is 0, ±h·e_i and h·(e_i + e_j), with h = Δ/√2
_MEAN_DISTANCE = (math.sqrt(2) + math.asinh(1)) / 3  # from a corner, over the unit square


def error_multiples(model: str, p: int) -> tuple[float, float, float]:
    """Return (c_ef, c_eg, c_eh): the model meets Definition 3.1 with each κ = c·‖P‖³·L_H."""
    gradient, hessian = centre_errors(model, p)
    return 1 / 6 + gradient + hessian / 2, 1 / 2 + gradient + hessian, 1 + hessian


def centre_errors(model: str, p: int) -> tuple[float, float]:
    """Bound the errors of g and H at the centre, in units of ‖P‖³·L_H·Δ² and ‖P‖³·L_H·Δ."""
    p = integer("p", p)
    if choice("model", model, MODELS) == "taylor":
        return 0.0, 0.0
    by_entries = 1 / 3 + _MEAN_DISTANCE * (p - 1)
    by_rows = (p + 2 * math.sqrt(p)) / 3
    return _SPACING**2 * math.sqrt(p) / 6, _SPACING * min(by_entries, by_rows)


def centre_constants(model: str, p: int, p_max: float, L_H: float) -> tuple[float, float]:
    """(e_g, e_h) of a model, while the sketch's norm is at most `p_max`."""
    gradient, hessian = centre_errors(model, p)
    return gradient * p_max**3 * L_H, hessian * p_max**3 * L_H


def evaluations_per_iteration(model: str, p: int) -> int:
    """Return the calls of f in one iteration: the new points of the stencil, and the trial."""
    p = integer("p", p)
    return 1 if choice("model", model, MODELS) == "taylor" else (p + 1) * (p + 2) // 2
