"""Whole runs in one variable, for the lemmas that count iterations."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import groupby, islice

import numpy as np

from .._audit.fitting import HAIR
from .._theory.editions import Edition
from .._theory.parameters import Parameters
from .choices import ALGORITHM
from .family import Choice, Family, Scale, Word, fraction
from .instance import Instance
from .quadratics import best_constants, diagonal_run

_OVERSTATEMENT = 1.001  # a ratio this far below η is a failure, whatever the rounding in f
_LONGEST_DESCENT = 5000
_MOST_SHOWN = 24
_LEAST_MOVE = 1e-8  # the run ends before rounding in x would hide a step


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
    gamma_inc: float,
) -> Instance:
    """Realise any pattern of alignment and success on f(x) = −slope·x.

    An aligned iteration has P = 1, and fails by σᵐ < μΔ or else by a model that overstates the
    slope. A misaligned one fails with P = 0, and succeeds with a small P, which gains little.

    Args:
        edition: Unused: with one variable, the definitions of alignment agree.
        pattern: A letter for each iteration: s for success and u for failure, capital if aligned.
        hover, hover_length: After the pattern, this many iterations hold the radius level, with
            the first letter of `hover` to raise it and the second to lower it.
        slope, faint: σ, and the P of a misaligned success, over 1 − α.
        mu_margin, headroom: How narrowly the closest success has σᵐ ≥ μΔ; Δ_max/Δ_0.
        alpha, eta, delta_0, gamma_dec, gamma_inc: As in `Parameters`.
    """
    delta_max = delta_0 * headroom
    letters, radii = list(pattern), [delta_0]
    for k in range(len(pattern) + round(hover_length) - 1):
        if k >= len(pattern):
            letters.append(hover[radii[k] >= radii[len(pattern)]])
        grown = min(gamma_inc * radii[k], delta_max)
        radii.append(grown if letters[k] in "Ss" else gamma_dec * radii[k])

    radius, kind = np.array(radii[:-1]), np.array(letters)
    successful = (kind == "S") | (kind == "s")
    scale = np.select([kind == "s", kind == "u"], [faint * (1 - alpha), 0.0], 1.0)
    x = np.cumsum(np.append(0, (successful * scale * radius)[:-1]))
    kept = np.logical_and.accumulate((kind == "u") | (scale * radius > _LEAST_MOVE * x))
    radius, kind, successful, scale, x = (a[kept] for a in (radius, kind, successful, scale, x))
    mu = slope * np.min((scale / radius)[successful], initial=1 / radius.min()) / (1 + mu_margin)
    misled = (kind == "U") & (mu * radius < slope * (1 + HAIR))
    steepness = slope * np.where(misled, _OVERSTATEMENT / eta, scale)
    trace = diagonal_run(
        objective=([-slope], [0.0]),
        x=[x],
        scale=scale,
        radius=radius,
        model=([-steepness], [0.0]),
        step=[radius],
        successful=successful,
    )
    parameters = Parameters(
        alpha=alpha,
        M=0.0,
        r=1,
        f_gap=-trace.f_trial.min() * (1 + HAIR),
        delta_S=1.0,  # the pattern is chosen, so no probability is claimed for it
        eta=eta,
        mu=mu,
        delta_0=delta_0,
        delta_max=delta_max,
        gamma_inc=gamma_inc,
        gamma_dec=gamma_dec,
        **best_constants(trace),
    )
    description = (
        f"A run from x = 0, with n = p = 1, that goes {_runs_of(letters[: len(kind)])}. "
        "S is a success and U a failure; in lower case they are misaligned.\n"
        f"f(x) = -{slope:.9g}·x, levelling off beyond the last trust region\n"
        f"P = 1 at S and U, {faint * (1 - alpha):.9g} at s, 0 at u\n"
        f"g = P·f′, but {_OVERSTATEMENT}·f′/η at a U with σ ≥ μΔ; H = 0, step = Δ"
    )
    return Instance(description, trace, parameters, slope, 1.0)


def _runs_of(letters: Iterable[str]) -> str:
    runs = ((letter, len(list(same))) for letter, same in groupby(letters))
    words = (letter if count == 1 else f"{letter}×{count}" for letter, count in runs)
    return " ".join([*islice(words, _MOST_SHOWN), *("…" for _ in islice(words, 1))])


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
    gamma_inc: float,
) -> Instance:
    """Run to σ ≤ ε on f(x) = curvature·x²/2, with P = 1 and exact models.

    A radius that starts far too large spends the iterations that c4 pays for, and f(x0) − f_low
    is too small to leave any for φ. That is where Lemma 3.13 is tight.

    Args:
        edition: Unused: with one variable, the definitions of alignment agree.
        curvature, x0, overshoot: f″, the start, and Δ_0/x0.
        reduction, mu_share: σ_0/ε, and μ/f″.
        step_share: The step, as a share of the exact one.
        alpha, eta, gamma_dec, gamma_inc: As in `Parameters`.
    """
    delta_0, mu = x0 * overshoot, curvature * mu_share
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
    description = (
        f"A run from x = {x0:.9g}, with n = p = 1 and exact models.\n"
        f"f(x) = {curvature:.9g}·x²/2\nP = 1\ng = f′, H = f″, step = -{step_share:.9g}·min(x, Δ)"
    )
    return Instance(description, trace, parameters, eps, 1.0)


def _often(name: str, tight: float) -> Scale:
    """The whole range of a parameter, but half the time a value at which the count is tight."""
    knob = ALGORITHM[name]
    return replace(knob, plain=(*knob.plain, *[tight] * 6), share=0.7)


_SIZE = Scale(1e-6, 1e9, share=0.1)

PATTERNED_RUN = Family(
    patterned_run,
    {
        "pattern": Word("SUsu", 20),
        "hover": Choice(("SU", "sU", "Su", "su")),
        "hover_length": Scale(1, 4000, share=0.1, centre=100),
        "slope": _SIZE,
        "faint": fraction(1e-4, 0.9, 0.5),
        "mu_margin": Scale(HAIR, 1e6, (1.0, HAIR)),
        "delta_0": _SIZE,
        "headroom": Scale(1, 1e9, share=0.1, centre=10),
        **ALGORITHM,
    },
)

# c5 and ψ are tight only in long runs where each misaligned iteration wastes all the aligned ones
# that it can. A search of all patterns seldom gets there, since short runs look tighter on the way.
WASTEFUL_RUN = Family(
    partial(patterned_run, hover_length=3000, slope=1e6, alpha=1e-4, eta=0.999, delta_0=100),
    {
        "pattern": Word("u", 20),
        "hover": Choice(("sU", "Su", "SU")),
        "faint": Scale(1e-3, 0.1, (0.01,), centre=0.01),
        "mu_margin": Choice((HAIR, 1e3)),
        "headroom": Choice((1.0, 2.0)),
        "gamma_dec": Scale(0.3, 0.999, (0.9,), share=0.1, centre=0.9, ceiling=1),
        "gamma_inc": Scale(1.001, 10, (1.1,), share=0.1, centre=1.1, floor=1),
    },
)

# Those that test c5 ≥ c3 are the hardest to tune, and the others would draw a climb away.
RAISED_RUN = replace(WASTEFUL_RUN, knobs={**WASTEFUL_RUN.knobs, "hover": Choice(("sU",))})

DESCENT = Family(
    descent,
    {
        "curvature": replace(_SIZE, share=0.5),
        "x0": replace(_SIZE, share=0.5),
        "overshoot": Scale(1, 1e40, (10.0,), centre=1e10),
        "reduction": Scale(1 + HAIR, 1e3, (2.0, 1 + HAIR, 1 + HAIR), share=0.7, centre=2),
        "step_share": Scale(0.1, 1, share=0.7),
        "mu_share": Scale(1e-6, 1e3, share=0.7),
        "alpha": _often("alpha", 1e-4),
        "eta": _often("eta", 0.999),
        "gamma_dec": _often("gamma_dec", 0.99),
        "gamma_inc": _often("gamma_inc", 1.02),
    },
)
