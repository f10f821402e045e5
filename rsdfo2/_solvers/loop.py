"""Algorithms 1 and 2 of Cartis and Roberts (arXiv:2412.14431), as one loop over its parts.

They differ only in the model, fully linear or fully quadratic, and in the criticality measure.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wellaligned._support.arguments import Array, fraction, positive, real

from .models import Builder, Model
from .oracle import Oracle
from .trust_region import exact_step


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The algorithms' parameters, and the two decisions that they govern."""

    eta: float = 0.1
    mu: float = 1.0
    delta_0: float = 1.0
    delta_max: float = 10.0
    gamma_dec: float = 0.5
    gamma_inc: float = 4.0

    def __post_init__(self) -> None:
        fraction("eta", self.eta)
        positive("mu", self.mu)
        fraction("gamma_dec", self.gamma_dec)
        if real("gamma_inc", self.gamma_inc) <= 1:
            raise ValueError(f"gamma_inc must be above 1, not {self.gamma_inc!r}")
        if positive("delta_0", self.delta_0) > positive("delta_max", self.delta_max):
            raise ValueError(
                f"delta_0 = {self.delta_0:g} must not be above delta_max = {self.delta_max:g}"
            )

    def accept(self, ratio: float, criticality: float, radius: float) -> bool:
        return criticality >= self.mu * radius and ratio >= self.eta

    def update(self, radius: float, successful: bool, ratio: float, criticality: float) -> float:
        """Return Δ_(k+1), which in the paper depends on R_k and σᵐ only through success."""
        if successful:
            return min(self.gamma_inc * radius, self.delta_max)
        return self.gamma_dec * radius


def first_order_criticality(g: Array, H: Array) -> float:
    """Return ‖g‖, without overflow or underflow."""
    return math.hypot(*g.tolist())


def second_order_criticality(g: Array, H: Array) -> float:
    """Return σᵐ = max(‖g‖, −λ_min(H))."""
    return max(first_order_criticality(g, H), -float(np.linalg.eigvalsh(H)[0]))


@dataclass(frozen=True, kw_only=True)
class Parts:
    """The steps of an iteration, in order. `dataclasses.replace` exchanges any of them.

    Attributes:
        draw: () → the sketch P.
        build: (x, f, P, radius) → the model.
        solve: (g, H, radius) → the step, in the subspace.
        criticality: (g, H) → the model's criticality measure.
        accept: (ratio, criticality, radius) → whether the iteration is successful.
        update: (radius, successful, ratio, criticality) → the next radius.
    """

    draw: Callable[[], Array]
    build: Builder
    solve: Callable[[Array, Array, float], Array] = exact_step
    criticality: Callable[[Array, Array], float] = second_order_criticality
    accept: Callable[[float, float, float], bool]
    update: Callable[[float, bool, float, float], float]


@dataclass(frozen=True)
class Iteration:
    """Iteration k, from x_k, f(x_k) and Δ_k to Δ_(k+1). The loop never changes its arrays.

    `trial_f` is f(x + P·step), or inf if that is unusable. `ratio` is R_k, or −inf if the model
    predicts no decrease. `nfev` counts all evaluations up to the end of the iteration.
    """

    x: Array
    f: float
    radius: float
    P: Array
    model: Model
    criticality: float
    step: Array
    trial_f: float
    ratio: float
    successful: bool
    next_radius: float
    nfev: int


def iterate(oracle: Oracle, x0: Array, delta_0: float, parts: Parts) -> Iterator[Iteration]:
    """Yield the iterations for ever: like the paper's, this loop has no stopping rule."""
    x, f, radius = x0, oracle.start(x0), float(delta_0)
    while True:
        P = parts.draw()
        model = parts.build(x, f, P, radius)
        step = parts.solve(model.g, model.H, radius)
        trial = x + P @ step
        trial_f = oracle(trial)
        predicted = model.decrease(step)
        ratio = (f - trial_f) / predicted if predicted > 0 else -math.inf
        criticality = parts.criticality(model.g, model.H)
        successful = bool(parts.accept(ratio, criticality, radius))
        next_radius = float(parts.update(radius, successful, ratio, criticality))
        yield Iteration(
            x=x,
            f=f,
            radius=radius,
            P=P,
            model=model,
            criticality=criticality,
            step=step,
            trial_f=trial_f,
            ratio=ratio,
            successful=successful,
            next_radius=next_radius,
            nfev=oracle.nfev,
        )
        if successful:
            x, f = trial, trial_f
        radius = next_radius
