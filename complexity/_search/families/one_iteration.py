"""One iteration on a quadratic: a barely aligned sketch, an adversary's model, and a poor step."""

from dataclasses import replace

import numpy as np

from wellaligned import LowRank

from ..._audit.fitting import HAIR
from ..._audit.recorder import Recorder
from ..._audit.trace import Trace
from ..._theory.editions import Edition
from ..._theory.parameters import Parameters
from ..._theory.values import Values
from ..instance import Instance
from .family import Choice, Family, Scale, best_constants
from .geometry import aligned_images, cauchy_or_eigenstep, rotation, unit
from .quadratics import greatest_descent, model_errors

_ALPHAS = np.geomspace(1e-4, 0.9, 200)
_LEAST_ETA = 1e-3


def one_iteration(
    edition: Edition,
    *,
    shape: str,
    sigma: float,
    minor: float,
    spread: float,
    rank: int,
    tilt: float,
    p: int,
    alpha_share: float,
    cross: float,
    room: float,
    basis: int,
    gradient_error: float,
    gradient_sign: int,
    hessian_error: float,
    hessian_sign: int,
    scatter: float,
    radius: float,
    headroom: float,
    step_share: float,
    mu_margin: float,
    eta_margin: float,
    outcome: str,
) -> Instance:
    """Build the iteration first, and then the least constants that cover it.

    Args:
        edition: Says what a well-aligned sketch is, and which α have θ > 0.
        shape: σ is the gradient's norm on a "ridge" and in a "bowl", and −λ_r at a "saddle".
        sigma, minor, spread: σ; the other of ‖∇f‖ and |λ_r|, over σ; the other eigenvalues' excess.
        rank, tilt: r; the share of the gradient that lies outside the Hessian's range.
        p, alpha_share: The subspace's dimension; α, as a place among those with θ > 0.
        cross, room: How much of its allowance the cross terms use; the sketch's room to spare.
        basis: Seeds the rotations, and whatever alignment leaves free.
        gradient_error, hessian_error: The model's errors, over σ. Their signs say whether it
            overstates the criticality or understates it, and `scatter` turns them at random.
        radius, headroom, step_share: Δ; Δ_max/Δ; the step, as a share of the Cauchy or eigenstep.
        mu_margin, eta_margin, outcome: How narrowly the two tests are decided, and which fails.
    """
    rng = np.random.default_rng(basis)
    least = {"ridge": -minor, "bowl": 1 / minor, "saddle": -1.0}[shape]
    eigenvalues = sigma * np.append(np.full(rank - 1, max(least, 0) + spread), least)
    gradient = np.append(np.zeros(rank - 1), np.sqrt([1 - tilt, tilt]))
    gradient *= sigma * (minor if shape == "saddle" else 1)
    eps, M = sigma * (1 - HAIR), float(np.abs(eigenvalues).max())

    theta = Values(edition, {"alpha": _ALPHAS, "M": M, "r": rank, "eps": eps})["theta"]
    alpha = float(
        _ALPHAS[round(alpha_share * np.sum(np.broadcast_to(theta, _ALPHAS.shape)[1:] > 0))]
    )
    images = aligned_images(rank, min(p, rank + 1), alpha, cross, room, edition.alignment, rng)
    V = rotation(rank + 1, rng)
    P = V @ images @ rotation(images.shape[1], rng)
    gradient, hessian = V @ gradient, LowRank(eigenvalues, V[:, :rank])

    seen_g, seen_H = gradient @ P, P.T @ (hessian @ P)
    seen_values, seen_vectors = np.linalg.eigh(seen_H)
    along_g = unit(unit(seen_g) + scatter * rng.standard_normal(len(seen_g)))
    along_H = unit(seen_vectors[:, 0] + scatter * rng.standard_normal(len(seen_g)))
    g = seen_g + gradient_sign * gradient_error * sigma * along_g
    H = seen_H - hessian_sign * hessian_error * sigma * np.outer(along_H, along_H)
    step = step_share * cauchy_or_eigenstep(g, H, radius)

    recorder = Recorder()
    recorder.add(
        f=0.0,
        gradient=gradient,
        hessian=hessian,
        sketch=P,
        radius=radius,
        model=(g, H),
        step=step,
        f_trial=float(step @ (seen_g + seen_H @ step / 2)),
        successful=False,
    )
    trace = recorder.trace()
    mu, eta, successful = _tests(trace, mu_margin, eta_margin, outcome)
    values, vectors = np.linalg.eigh(seen_H - H)
    bounds = model_errors((seen_g - g) @ vectors, values, radius)
    errors = {name: np.maximum(getattr(trace, name), bound) for name, bound in bounds.items()}
    trace = replace(trace, successful=np.array([successful]), **errors)

    descent = max(greatest_descent(seen_g @ seen_vectors, seen_values, radius), trace.decrease[0])
    parameters = Parameters(
        alpha=alpha,
        M=M,
        r=rank,
        f_gap=descent * (1 + HAIR),
        delta_S=0.0,
        eta=eta,
        mu=mu,
        delta_0=radius,
        delta_max=radius * headroom,
        **best_constants(trace),
    )
    description = (
        f"One iteration with n = {rank + 1} and p = {P.shape[1]}, on a quadratic {shape} of rank "
        f"{rank} that levels off just outside the trust region."
    )
    return Instance(description, trace, parameters, eps, float(trace.sketch_norm[0]))


def _tests(
    trace: Trace, mu_margin: float, eta_margin: float, outcome: str
) -> tuple[float, float, bool]:
    """Choose μ and η to bring about `outcome` where they can, and decide the iteration."""
    radius, criticality, predicted = trace.radius[0], trace.model_sigma[0], trace.predicted[0]
    mu = (criticality or 1) / radius * (1 + mu_margin) ** (1 if outcome == "too flat" else -1)
    ratio = trace.decrease[0] / predicted if predicted > 0 else 0.0
    eta = ratio * (1 + eta_margin) ** (1 if outcome == "poor ratio" else -1)
    eta = min(max(eta, _LEAST_ETA), 1 - _LEAST_ETA)
    return mu, eta, bool(ratio >= eta and criticality >= mu * radius)


ONE_ITERATION = Family(
    one_iteration,
    {
        "shape": Choice(("ridge", "bowl", "saddle")),
        "sigma": Scale(1e-2, 1e2),
        "minor": Scale(1e-3, 1),
        "spread": Scale(0.1, 100),
        "rank": Choice((1, 2, 3, 5)),
        "tilt": Choice((0.0, 0.5, 1.0)),
        "p": Choice((1, 2, 3, 6)),
        "alpha_share": Scale(0.3, 1),
        "cross": Choice((0.0, 1.0, -0.5, -1.0)),
        "room": Scale(HAIR, 1),
        "basis": Choice(range(1000)),
        "gradient_error": Scale(1e-3, 2),
        "gradient_sign": Choice((0, -1, 1)),
        "hessian_error": Scale(1e-3, 2),
        "hessian_sign": Choice((0, -1, 1)),
        "scatter": Scale(1e-3, 1),
        "radius": Scale(1e-2, 1e2),
        "headroom": Scale(1, 10),
        "step_share": Scale(0.1, 1),
        "mu_margin": Scale(HAIR, 1e3),
        "eta_margin": Scale(HAIR, 10),
        "outcome": Choice(("success", "too flat", "poor ratio")),
    },
)

# Lemmas 3.5 and 3.11 are refuted by failures, but assert something only at radii like these.
SMALL_RADIUS = Family(
    one_iteration,
    {
        **ONE_ITERATION.knobs,
        "sigma": Scale(1, 100),
        "minor": Scale(0.1, 1),
        "spread": Scale(0.1, 10),
        "gradient_error": Scale(1e-8, 1e-4),
        "hessian_error": Scale(1e-4, 0.1),
        "radius": Scale(1e-3, 0.1),
        "mu_margin": Scale(1, 1e3),
        "eta_margin": Scale(0.1, 10),
        "outcome": Choice(("success",)),
    },
)
