"""Whole runs in one variable, for the lemmas about totals. The edition's method decides each step.

With one variable, all the definitions of alignment agree.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import groupby, islice
from typing import Any

import numpy as np
import sympy as sp

from wellaligned._support.algorithm import DEFAULTS

from .._audit.fitting import HAIR
from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.logic import substitute
from .._theory.method import OBSERVED, Method
from .._theory.parameters import Parameters
from .choices import ALGORITHM
from .family import Categorical, Family, Scale, Word, fraction
from .instance import Instance
from .quadratics import best_constants, diagonal_run

_OVERSTATEMENT = 1.001  # a ratio this far below η is a failure, whatever the rounding in f
_LONGEST_DESCENT = 5000
_MOST_SHOWN = 12
_LEAST_MOVE = 1e-8  # the run ends before rounding in x would hide a step
_LEAST_RADIUS = 1e-90  # whose cube is still a normal double


@lru_cache(maxsize=64)
def _in_plain_python(method: Method) -> Callable[..., tuple[bool, float]]:
    """The two decisions as one function. On single numbers NumPy would be twenty times slower."""
    radius = substitute(method.next_radius, {s.successful: method.accept})
    names = [getattr(s, name) for name in (*OBSERVED, *DEFAULTS)]
    return sp.lambdify(names, (method.accept, radius), "math", docstring_limit=0)


def _rules(method: Method, **settings: float) -> Callable[..., tuple[bool, float]]:
    """Whether a step is accepted, and the next radius, for a convex model in one variable."""
    decisions, fixed = _in_plain_python(method), [settings[name] for name in DEFAULTS]

    def decide(radius: float, g: float, H: float, step: float, decrease: float) -> Any:
        predicted = step * (g - H * step / 2)
        ratio = decrease / predicted if predicted > 0 else -math.inf
        try:
            accepted, after = decisions(
                ratio, radius, predicted, decrease, step, g, g, 0.0, H, *fixed
            )
        except (ArithmeticError, ValueError):  # the rules are undefined here, so the run ends
            return False, 0.0
        if after < 0:
            raise ValueError(
                f"the method {method.name!r} gives the next radius {after:g} at Δ = {radius:.3g} "
                f"and R = {ratio:.3g}: a radius must be positive"
            )
        return accepted, min(after, settings["delta_max"])

    return decide


def patterned_run(
    edition: Edition,
    *,
    pattern: str,
    hover: str,
    hover_length: float,
    slope: float,
    alpha: float,
    faint: float,
    ratio: float,
    mu_margin: float,
    headroom: float,
    **settings: float,
) -> Instance:
    """Offer the method any pattern of aligned and misaligned, good and bad steps, on f = −slope·x.

    An aligned iteration has P = 1. A bad one has σᵐ < μΔ, or else a model that overstates the slope
    so far that R < η. A misaligned step is bad with P = 0, and good with a small P.

    Parameters
    ----------
    pattern
        A letter for each iteration: s for a good step and u for a bad one, capital if aligned. R is
        an aligned step on which f rises, since the model has the wrong sign.
    hover, hover_length
        After the pattern, this many iterations hold the radius level, with the first letter of
        `hover` to raise it and the second to lower it.
    slope, faint, ratio
        σ; the P of a good misaligned step, over 1 − α; and the R of a good step.
    mu_margin, headroom
        How narrowly the closest good step has σᵐ ≥ μΔ; and Δ_max/Δ_0.
    """
    settings["delta_max"] = settings["delta_0"] * headroom
    scales = {"S": 1.0, "U": 1.0, "R": 1.0, "s": faint * (1 - alpha), "u": 0.0}

    def play(mu: float) -> list[Any]:
        decide, rows = _rules(edition.method, mu=mu, **settings), []
        x, radius, level = 0.0, settings["delta_0"], 0.0
        for k in range(len(pattern) + round(hover_length) - 1):
            level = radius if k == len(pattern) else level
            letter = pattern[k] if k < len(pattern) else hover[radius >= level]
            move, g = scales[letter] * radius, scales[letter] * slope
            if not radius > _LEAST_RADIUS or 0 < move <= _LEAST_MOVE * abs(x):
                break
            move = -move if letter == "R" else move
            if letter in "SsR":
                g /= ratio
            elif mu * radius < slope * (1 + HAIR):
                g *= _OVERSTATEMENT / settings["eta"]
            accepted, after = decide(radius, g, 0.0, radius, slope * move)
            rows.append((letter, x, radius, scales[letter], g, accepted))
            x, radius = x + accepted * move, after
        return [*map(np.array, zip(*rows, strict=True))]

    letters, _, radius, _, g, _ = play(mu=_LEAST_RADIUS)
    good = np.isin(letters, ("S", "s"))
    mu = float(np.min((g / radius)[good], initial=slope / radius.min()) / (1 + mu_margin))
    letters, x, radius, scale, g, successful = play(mu)
    way = np.where(letters == "R", -1, 1)
    g, step = way * g, way * radius
    trace = diagonal_run(
        objective=([-slope], [0.0]),
        x=[x],
        scale=scale,
        radius=radius,
        model=([-g], [0.0]),
        step=[step],
        successful=successful,
    )
    parameters = Parameters(
        alpha=alpha,
        M=0.0,
        r=1,
        f_gap=max(-trace.f_trial.min(), 0.0) * (1 + HAIR),
        delta_S=1.0,  # the pattern is chosen, so no probability is claimed for it
        mu=mu,
        **settings,
        **best_constants(trace),
    )
    outcomes = np.where(successful, "S", "U")
    outcomes = np.where(scale == 1, outcomes, np.char.lower(outcomes))
    description = (
        f"A run from x = 0, with n = p = 1, that goes {_runs_of(outcomes)}. "
        "S is a success and U a failure; in lower case they are misaligned.\n"
        f"f(x) = -{slope:.9g}·x, levelling off beyond the last trust region\n"
        f"P = {_runs_of(f'{each:.9g}' for each in scale)}\n"
        f"g = {_runs_of(f'{0 - each:.9g}' for each in g)}, H = 0\n"
        f"step = {'Δ' if way.min() > 0 else '±Δ'} = {_runs_of(f'{each:.9g}' for each in step)}"
    )
    # Letter by letter, a short run can be shrunk further than by its length.
    spelled = {"pattern": "".join(letters), "hover_length": 1.0} if len(letters) < 100 else {}
    return Instance(description, trace, parameters, slope, 1.0, spelled)


def _runs_of(letters: Iterable[str]) -> str:
    runs = ((letter, len(list(same))) for letter, same in groupby(letters))
    words = (letter if count == 1 else f"{letter} ({count} times)" for letter, count in runs)
    return ", ".join([*islice(words, _MOST_SHOWN), *("…" for _ in islice(words, 1))])


def descent(
    edition: Edition,
    *,
    curvature: float,
    x0: float,
    overshoot: float,
    reduction: float,
    step_share: float,
    alpha: float,
    mu_share: float,
    **settings: float,
) -> Instance:
    """Run to σ ≤ ε on f(x) = curvature·x²/2, with P = 1 and exact models.

    A radius that starts far too large spends the iterations that c4 pays for, and f(x0) − f_low
    is too small to leave any for φ. That is where Lemma 3.13 is tight.

    Parameters
    ----------
    curvature, x0, overshoot
        f″, the start, and Δ_0/x0.
    reduction, mu_share
        σ_0/ε, and μ/f″.
    step_share
        The step, as a share of the exact one.
    """
    settings |= {"delta_0": x0 * overshoot, "delta_max": x0 * overshoot, "mu": curvature * mu_share}
    eps, decide = curvature * x0 / reduction, _rules(edition.method, **settings)
    rows, point, size = [], x0, settings["delta_0"]
    for _ in range(_LONGEST_DESCENT):
        move, g = step_share * min(point, size), curvature * point
        success, after = decide(size, g, curvature, move, move * (g - curvature * move / 2))
        rows.append((point, size, -move, success))
        if g <= eps or not after > _LEAST_RADIUS:
            break
        point, size = point - move * success, after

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
        **settings,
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
        "hover": Categorical(("SU", "sU", "Su", "su")),
        "hover_length": Scale(1, 4000, share=0.1, centre=100),
        "slope": _SIZE,
        "faint": fraction(1e-4, 0.9, 0.5),
        "ratio": Scale(1e-3, 10, share=0.8),
        "mu_margin": Scale(HAIR, 1e6, (1.0, HAIR)),
        "delta_0": _SIZE,
        "headroom": Scale(1, 1e9, share=0.1, centre=10),
        **ALGORITHM,
    },
)

# Algorithm 2 rejects every rise in f, but another method may not.
RISING_RUN = replace(PATTERNED_RUN, knobs={**PATTERNED_RUN.knobs, "pattern": Word("SRUu", 20)})

# c5 and ψ are tight only in long runs where each misaligned iteration wastes all the aligned ones
# that it can. A search of all patterns seldom gets there, since short runs look tighter on the way.
WASTEFUL_RUN = Family(
    partial(
        patterned_run, ratio=1, hover_length=3000, slope=1e6, alpha=1e-4, eta=0.999, delta_0=100
    ),
    {
        "pattern": Word("u", 20),
        "hover": Categorical(("sU", "Su", "SU")),
        "faint": Scale(1e-3, 0.1, (0.01,), centre=0.01),
        "mu_margin": Categorical((HAIR, 1e3)),
        "headroom": Categorical((1.0, 2.0)),
        "gamma_dec": Scale(0.3, 0.999, (0.9,), share=0.1, centre=0.9, ceiling=1),
        "gamma_inc": Scale(1.001, 10, (1.1,), share=0.1, centre=1.1, floor=1),
    },
)

# Those that test c5 ≥ c3 are the hardest to tune, and the others would draw a climb away.
RAISED_RUN = replace(WASTEFUL_RUN, knobs={**WASTEFUL_RUN.knobs, "hover": Categorical(("sU",))})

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
