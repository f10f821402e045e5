"""Whole runs in one variable, for the lemmas that count iterations."""

from functools import partial

import numpy as np

from ..._audit.fitting import HAIR
from ..._theory.editions import Edition
from ..._theory.parameters import Parameters
from ..instance import Instance
from .family import Choice, Family, Scale, Word, best_constants
from .quadratics import diagonal_run

_OVERSTATEMENT = 1.001  # a ratio this far below η is a failure, whatever the rounding in f
_LONGEST_DESCENT = 5000


def patterned_run(
    edition: Edition,
    *,
    pattern: str,
    hover: str,
    hover_length: float,
    slope: float,
    alpha: float,
    faint: float,
    eta: float,
    mu_margin: float,
    delta_0: float,
    headroom: float,
    gamma_dec: float,
    growth: float,
) -> Instance:
    """Realise any pattern of alignment and success on f(x) = −slope·x.

    An aligned iteration has P = 1, and fails when its model overstates the slope. A misaligned
    one fails with P = 0, and succeeds with a small P, which uses up little of f(x0) − f_low.

    Args:
        edition: Unused: with one variable, the definitions of alignment agree.
        pattern: A letter for each iteration: s for success and u for failure, capital if aligned.
        hover, hover_length: After the pattern, this many iterations hold the radius level, with
            the first letter of `hover` to raise it and the second to lower it.
        slope, faint: σ, and the P of a misaligned success.
        mu_margin, headroom: How narrowly the closest success has σᵐ ≥ μΔ; Δ_max/Δ_0.
        growth: The failures that one success undoes, which sets γ_inc.
        alpha, eta, delta_0, gamma_dec: As in `Parameters`.
    """
    gamma_inc, delta_max = gamma_dec**-growth, delta_0 * headroom
    letters, radii = list(pattern), [delta_0]
    for k in range(len(pattern) + round(hover_length) - 1):
        if k >= len(pattern):
            letters.append(hover[radii[k] >= radii[len(pattern)]])
        grown = min(gamma_inc * radii[k], delta_max)
        radii.append(grown if letters[k] in "Ss" else gamma_dec * radii[k])

    radius, kind = np.array(radii[:-1]), np.array(letters)
    successful = (kind == "S") | (kind == "s")
    scale = np.select([kind == "s", kind == "u"], [faint, 0.0], 1.0)
    steepness = slope * np.where(kind == "U", _OVERSTATEMENT / eta, scale)
    x = np.cumsum(np.append(0, (successful * scale * radius)[:-1]))
    trace = diagonal_run(
        objective=([-slope], [0.0]),
        x=[x],
        scale=scale,
        radius=radius,
        model=([-steepness], [0.0]),
        step=[radius],
        successful=successful,
    )
    largest_mu = np.min((steepness / radius)[successful], initial=slope / radius.min())
    parameters = Parameters(
        alpha=alpha,
        M=0.0,
        r=1,
        f_gap=-trace.f_trial.min() * (1 + HAIR),
        delta_S=1.0,  # the pattern is chosen, so no probability is claimed for it
        eta=eta,
        mu=largest_mu / (1 + mu_margin),
        delta_0=delta_0,
        delta_max=delta_max,
        gamma_inc=gamma_inc,
        gamma_dec=gamma_dec,
        **best_constants(trace),
    )
    description = (
        "A chosen pattern of alignment and success with n = p = 1, on a straight slope that "
        "levels off just beyond the last trust region."
    )
    return Instance(description, trace, parameters, slope, 1.0)


def descent(
    edition: Edition,
    *,
    curvature: float,
    x0: float,
    overshoot: float,
    reduction: float,
    step_share: float,
    alpha: float,
    eta: float,
    mu_share: float,
    gamma_dec: float,
    growth: float,
) -> Instance:
    """Run to σ ≤ ε on f(x) = curvature·x²/2, with P = 1 and exact models.

    A radius that starts far too large spends the iterations that c4 pays for, and f(x0) − f_low
    is too small to leave any for φ. That is where Lemma 3.13 is tight.

    Args:
        edition: Unused: with one variable, the definitions of alignment agree.
        curvature, x0, overshoot: f″, the start, and Δ_0/x0.
        reduction, mu_share: σ_0/ε, and μ/f″.
        step_share: The step, as a share of the exact one.
        growth: The failures that one success undoes, which sets γ_inc.
        alpha, eta, gamma_dec: As in `Parameters`.
    """
    gamma_inc, delta_0, mu = gamma_dec**-growth, x0 * overshoot, curvature * mu_share
    eps = curvature * x0 / reduction
    rows, point, size = [], x0, delta_0
    for _ in range(_LONGEST_DESCENT):
        move, success = -step_share * min(point, size), curvature * point >= mu * size
        rows.append((point, size, move, success))
        if curvature * point <= eps:
            break
        point += move * success
        size = min(gamma_inc * size, delta_0) if success else gamma_dec * size

    x, radius, step, successful = np.transpose(rows)
    trace = diagonal_run(
        objective=([0.0], [curvature]),
        x=[x],
        scale=1.0,
        radius=radius,
        model=([curvature * x], [curvature]),
        step=[step],
        successful=successful,
    )
    parameters = Parameters(
        alpha=alpha,
        M=curvature,
        r=1,
        f_gap=trace.f[0],
        delta_S=0.0,
        eta=eta,
        mu=mu,
        delta_0=delta_0,
        delta_max=delta_0,
        gamma_inc=gamma_inc,
        gamma_dec=gamma_dec,
        **best_constants(trace),
    )
    description = "A descent into a parabola with n = p = 1 and exact models, from a large radius."
    return Instance(description, trace, parameters, eps, 1.0)


_ALGORITHM = {
    "alpha": Scale(1e-3, 0.5),
    "eta": Scale(0.1, 0.99),
    "gamma_dec": Scale(0.4, 0.95),
    "growth": Scale(0.5, 4),
}

PATTERNED_RUN = Family(
    patterned_run,
    {
        "pattern": Word("SUsu", 20),
        "hover": Choice(("SU", "sU", "Su", "su")),
        "hover_length": Scale(1, 4000),
        "slope": Scale(1e-2, 1e6),
        "faint": Scale(1e-3, 0.4),
        "mu_margin": Scale(HAIR, 1e3),
        "delta_0": Scale(1e-2, 1e2),
        "headroom": Scale(1, 10),
        **_ALGORITHM,
    },
)

# c5 is tight only in long runs where each misaligned iteration wastes all the aligned ones that it
# can. A search of all patterns seldom gets there, since short runs look tighter on the way.
WASTEFUL_RUN = Family(
    partial(
        patterned_run, hover_length=3000, slope=1e6, alpha=1e-3, eta=0.99, delta_0=100, headroom=1
    ),
    {
        "pattern": Word("u", 20),
        "hover": Choice(("sU", "Su")),
        "faint": Scale(3e-3, 0.1),
        "mu_margin": Choice((HAIR, 1e3)),
        "gamma_dec": Scale(0.7, 0.95),
        "growth": _ALGORITHM["growth"],
    },
)

DESCENT = Family(
    descent,
    {
        "curvature": Scale(1e-2, 1e2),
        "x0": Scale(1e-2, 1e2),
        "overshoot": Scale(1, 1e40),
        "reduction": Scale(1 + HAIR, 1e3),
        "step_share": Scale(0.1, 1),
        "mu_share": Scale(1e-3, 10),
        **_ALGORITHM,
    },
)
