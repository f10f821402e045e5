"""The numbers of a small problem, from choices that always meet the hypotheses.

The choices are relative: an error as a share of what it spoils, η and μ as multiples of the values
that would tie the tests, each constant as a multiple of the least that would do. So the edge of
every hypothesis lies at a plain value, whatever the other choices are.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._audit.fitting import HAIR
from .._theory import hypotheses as rules
from .._theory.editions import Edition
from .._theory.values import Values
from .family import Categorical, Numbers, Scale, fraction
from .small_problem import LEAST, with_measures

_FAR = 1e9
_EDGE = (1 + HAIR, 1 - HAIR)
_SIGN = Categorical((0.0, 1.0, -1.0))
_SLACK = Scale(1, _FAR, share=0.8)


def _size(*plain: float, share: float = 0.4) -> Scale:
    return Scale(1 / _FAR, _FAR, plain or (1.0,), share)


ALGORITHM = {
    "alpha": fraction(1e-6, 1 - 1e-4, 0.5, 0.1),
    "eta": fraction(1e-6, 1 - 1e-4, 0.1, 0.5),
    "gamma_dec": fraction(1e-3, 0.999, 0.5, 0.9),
    "gamma_inc": Scale(1.001, 1e6, (4.0, 2.0), share=0.1, centre=3, floor=1),
}
_OF_AN_AXIS: dict[str, Scale | Categorical] = {
    "g_sign": _SIGN,
    "H_sign": _SIGN,
    "g_error": _size(1.0, 0.5, share=0.1),
    "H_error": _size(1.0, 0.5, share=0.1),
    "bend_sign": _SIGN,
    "bend": _size(),
    "slope": _size(1.0, 0.0),
    "reach": _size(2.0, *_EDGE, _EDGE[0], 0.0, share=0.7),  # P over (1 − α)^power
}
# The first three say most about how ordinary a witness looks.
KNOBS: dict[str, Scale | Categorical] = {
    "copies": Scale(1, 1e6, (0.0, 1.0), share=0.6),
    "most_kappa_s": Categorical((0.5, 1.0, _FAR)),
    "second": Categorical((0.0, 0.0, 1.0)),  # whether there is an x2
    "turn": Categorical((0.0, 0.6)),  # the share of the step along the worse axis
    "cross": _size(0.0, 1 - HAIR, share=0.8),  # over the 2α that alignment allows
    "bend_y": _size(),
    "cubic_sign": _SIGN,
    "cubic": _size(1.0, 0.5, share=0.1),  # its effect on the ratio R
    **{f"{name}_{axis}": knob for axis in (2, 1) for name, knob in _OF_AN_AXIS.items()},
    "power": Categorical((1.0, 2.0)),
    "size": _size(share=0.1),
    "radius": _size(share=0.1),
    "step": Scale(1e-6, 1.99, share=0.7),  # over the best along its axis
    "eps": _size(share=0.8),  # over σ
    "mu": _size(0.5, 2.0, *_EDGE, share=0.6),
    "eta_tie": Categorical((0.0, *_EDGE)),  # η over R, or 0 to take `eta` as it is
    **ALGORITHM,
    "delta_S": fraction(1e-6, 1 - 1e-6, 0.0),
    **dict.fromkeys(("delta_max", "M", "r", "kappa_s", *map(str, LEAST)), _SLACK),
}


def realise(edition: Edition, choices: Mapping[str, Any], theta_positive: bool) -> Numbers:
    """The numbers and the constants of admissible iterations. Each choice may be an array."""
    c = {name: np.asarray(value, float) for name, value in choices.items()}
    edition = with_measures(edition)
    x = _objective(c) | {name: c[name] for name in (*ALGORITHM, "delta_S", "radius")}
    now = Values(edition, x)
    x["eps"] = _or(now["sigma"], 1) * c["eps"]
    x["M"], x["r"] = now["hessian_norm"] * c["M"], np.ceil(np.maximum(now["rank"], 1) * c["r"])
    for _ in range(60 * theta_positive):
        if np.all(positive := Values(edition, x)["theta"] > 0):
            break
        x["alpha"] = np.where(positive, x["alpha"], x["alpha"] / 4)

    kept = (1 - x["alpha"]) ** c["power"]
    x["P_1"], x["P_2"] = kept * c["reach_1"], kept * c["reach_2"] * c["second"]
    x["P_y"] = (x["copies"] > 0) * c["cross"] * 2 * x["alpha"] / _or(x["P_1"], 1)
    now = Values(edition, x)
    for axis, present in ((1, 1), (2, c["second"])):
        for part, true in (("g", now[f"a_{axis}"]), ("H", now[f"B_{axis}"])):
            error = present * c[f"{part}_sign_{axis}"] * c[f"{part}_error_{axis}"]
            x[f"{part}_{axis}"] = true + error * _or(np.abs(true), c["size"])
    x |= _step(x, c)

    predicted = Values(edition, x)["predicted"]
    length = np.abs(x["P_1"] * x["step_1"])
    x["cubic"] = c["cubic_sign"] * c["cubic"] * 6 * predicted / _or(length**3, np.inf)
    return x | _constants(Values(edition, x), c)


def _objective(c: Numbers) -> Numbers:
    last = c["size"] * c["bend_sign_1"] * c["bend_1"]
    second = c["second"] * np.abs(last) * c["bend_sign_2"] * c["bend_2"]
    copies = np.round(c["copies"]) * (last != 0)
    return {
        "slope_1": c["size"] * c["slope_1"],
        "slope_2": c["size"] * c["slope_2"] * c["second"],
        "bend_1": last,
        "bend_2": np.where(second, np.maximum(second, last), 0),
        "bend_y": np.where(copies, np.maximum(np.abs(last) * c["bend_y"], last), 0),
        "copies": copies,
    }


def _step(x: Numbers, c: Numbers) -> Numbers:
    """Mostly along the axis on which the model falls further."""
    steps, falls = [], []
    for g, H in ((x["g_1"], x["H_1"]), (x["g_2"], x["H_2"])):
        inside = H * x["radius"] > np.abs(g)
        best = np.where(inside, np.abs(g) / _or(H, 1), x["radius"] * ((g != 0) | (H < 0)))
        falls.append(best * (np.abs(g) - H * best / 2))
        steps.append(np.where(g > 0, -1, 1) * np.minimum(best * c["step"], x["radius"]))
    turn = c["turn"] * c["second"]
    main, first = np.sqrt(1 - turn**2), falls[0] >= falls[1]
    return {
        "step_1": steps[0] * np.where(first, main, turn),
        "step_2": steps[1] * np.where(first, turn, main),
    }


def _constants(now: Values, c: Numbers) -> Numbers:
    predicted, demanded = now["predicted"], now.of(rules.SUFFICIENT_DECREASE.lhs, kappa_s=1)
    share = _or(predicted, 1) / _or(demanded, 1)
    tied = now["decrease"] / _or(predicted, np.inf) * c["eta_tie"]
    return {
        **{str(name): now.of(bound) * c[str(name)] * (1 + HAIR) for name, bound in LEAST.items()},
        "kappa_s": np.minimum(share / c["kappa_s"] * (1 - HAIR), c["most_kappa_s"]),
        "eta": np.where((tied > 0) & (tied < 1), tied, c["eta"]),
        "mu": _or(now["model_sigma"], 1) / c["radius"] * c["mu"],
        "delta_0": c["radius"],
        "delta_max": c["radius"] * c["delta_max"],
    }


def _or(value: Any, otherwise: Any) -> Any:
    return np.where(value != 0, value, otherwise)
