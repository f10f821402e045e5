"""The course of a typical run: its steps, its radius, and the iterations that both take."""

import math
from dataclasses import dataclass

import numpy as np

from wellaligned._sketches import INVARIANT
from wellaligned._support.arguments import Array, choice, fraction, positive, real

from .._theory.models import MODELS, centre_errors
from .._theory.parameters import Parameters
from .modes import Modes
from .steps import Steps

_STRIDE = 10  # steps are taken together: one more for every 10 made so far
_MOST_STEPS = 1e12  # beyond this, what a step gains is lost in rounding
_BARELY_ACCURATE = 0.7  # what a step gains on the poorest model that passes; measured
_BEST_NEWTON, _POOREST_NEWTON = 1e-16, 0.25  # the share of σ that a whole Newton step leaves


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The variant of Algorithm 2, and the accuracy at which it stops. `forecast` describes each."""

    eps: float
    sketch: str = "orthogonal"
    model: str = "interpolation"
    L_H: float = 0.0
    mu: float = Parameters.mu
    delta_0: float = Parameters.delta_0
    delta_max: float = Parameters.delta_max
    gamma_inc: float = Parameters.gamma_inc
    gamma_dec: float = Parameters.gamma_dec

    def __post_init__(self) -> None:
        choice("sketch", self.sketch, INVARIANT)
        choice("model", self.model, MODELS)
        for name in "eps", "mu", "delta_0", "delta_max", "gamma_inc":
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        fraction("gamma_dec", self.gamma_dec)
        if real("L_H", self.L_H) < 0:
            raise ValueError(f"L_H must not be negative, not {self.L_H!r}")
        if self.gamma_inc <= 1:
            raise ValueError(f"gamma_inc must be above 1, not {self.gamma_inc!r}")
        if self.delta_0 > self.delta_max:
            raise ValueError(
                f"delta_0 = {self.delta_0:g} must not be above delta_max = {self.delta_max:g}"
            )


@dataclass(frozen=True)
class Course:
    """The corners (k, σ_k) of a path down to ε, which is straight in log σ between them."""

    k: Array
    sigma: Array


def course(modes: Modes, p: int, settings: Settings) -> Course | None:
    """Follow the mean squares of the gradient from σ > ε. None if they never get to ε."""
    steps = Steps(modes, p, settings.sketch)
    gain, share = steps.selection(settings.gamma_inc, settings.gamma_dec)
    model_error = centre_errors(settings.model, p)[0] * settings.L_H

    def failures(start: float, end: float) -> float:
        return math.log(end / start, settings.gamma_dec)

    squares, radius = modes.squares, settings.delta_0
    k, sigma, made = 0.0, modes.gradient_norm, 0
    corners = [(k, sigma)]
    while sigma > settings.eps:
        if made > _MOST_STEPS:
            return None
        allowed = share * sigma / settings.mu
        accurate = math.sqrt(sigma / model_error) if model_error else math.inf
        used = min(radius, allowed, accurate)
        # A model's error costs failures, but its size is too uncertain to shorten the step by.
        reach = min(settings.delta_max if made and model_error else radius, allowed)
        matrix, luck = steps.take(squares, reach)
        stride = 1 + made // _STRIDE
        after = np.linalg.matrix_power(matrix, stride) @ squares
        # Newton's step is exact only on a quadratic.
        length = min(steps.full_length(squares), used)
        residual = settings.L_H * length**2 / 2 + model_error * used**2
        left = max(min(residual / sigma, _POOREST_NEWTON) ** stride, _BEST_NEWTON) ** 2
        squares = np.maximum(after, left * squares)

        before, sigma = sigma, math.sqrt(squares.sum())
        needed = float(stride)
        if sigma < settings.eps:
            needed *= math.log(before / settings.eps) / math.log(before / sigma)
        speed = luck * (gain if used == allowed else 1)
        if used == accurate:  # the ratio test selects instead, among models that barely serve
            speed = luck * gain * _BARELY_ACCURATE
        successes = needed / speed if made else 1.0
        k += failures(radius, used) + successes
        radius = min(used * settings.gamma_inc ** min(successes, 1), settings.delta_max)
        k += max(successes - 1, 0) * failures(radius, used)
        made += stride
        corners.append((k, max(sigma, settings.eps)))
    return Course(*np.transpose(corners))


def free_mu(modes: Modes, p: int, settings: Settings, margin: float = 1.0) -> float:
    """A round μ so low that the test σᵐ ≥ μΔ cuts no step short, by a further factor `margin`."""
    return round_down(
        settings.gamma_dec * Steps(modes, p, settings.sketch).least_curvature / margin
    )


def round_down(value: float) -> float:
    """The largest of …, 0.1, 0.3, 1, 3, … that is at most `value`."""
    digit, power = f"{value:.6e}".split("e")
    return float(f"{3 if float(digit) >= 3 else 1}e{power}")
