"""A specimen as a run that the audit can judge, and a person can read."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .._audit.trace import COLUMNS, Trace
from .._theory import symbols as s
from .._theory.editions import Edition
from .._theory.parameters import Parameters
from .._theory.specimen import with_measures
from .._theory.values import Values
from .instance import Instance
from .margins import margin


def as_instance(edition: Edition, numbers: Mapping[str, Any]) -> Instance:
    """One specimen, as a run of one iteration."""
    x: dict[str, Any] = {name: float(value) + 0.0 for name, value in numbers.items()}  # no −0
    edition = with_measures(edition)
    now = Values(edition, x)
    known = {
        "f": 0.0,
        "f_trial": -now["decrease"],
        "radius": [x["radius"]],
        "successful": margin(s.successful, now, edition) >= 0,
        "gradient_ratio": now["seen_gradient"] / G if (G := now["gradient_norm"]) else math.inf,
        **({} if x["bend_1"] else dict.fromkeys(("eigenvector_norm", "separation"), math.inf)),
    }
    columns = {name: now[name] for name in {*COLUMNS} & {*edition.definitions} - {*known}}
    trace = Trace(**known, **columns)
    parameters = Parameters(**{field.name: x[field.name] for field in fields(Parameters)})
    p_max = max(float(now["sketch_norm"]), 1.0)
    return Instance(_describe(x, trace, edition), trace, parameters, x["eps"], p_max, x)


def _describe(x: Mapping[str, float], trace: Trace, edition: Edition) -> str:
    copies = int(x["copies"])
    p = 1 + any(x[f"{name}_2"] for name in ("slope", "bend", "P", "g", "H", "step"))
    n, axes = p + copies, range(1, p + 1)
    further = f"x{n}²" if copies == 1 else f"(x{p + 1}² + … + x{n}²)"
    terms = [
        *((x[f"slope_{i}"], f"x{i}") for i in axes),
        *((x[f"bend_{i}"], f"x{i}²/2") for i in axes),
        (x["bend_y"], f"{further}/2"),
        (x["cubic"], "|x1|³/6"),
    ]
    f = " + ".join(f"{size:.9g}·{term}" for size, term in terms if size) or "0"
    f = f" {f}".replace(" 1·", " ").replace(" -1·", " -").replace("+ -", "- ")

    def vector(*entries: float | str) -> str:
        shown = ", ".join(each if isinstance(each, str) else f"{each:.9g}" for each in entries)
        return f"({shown})" if len(entries) > 1 else shown

    def column(head: list[float], rest: float) -> str:
        return vector(*head[:p], *([rest] * copies if copies < 4 else [rest, "…", rest]))

    columns = [column([x["P_1"], 0], x["P_y"]), column([0, x["P_2"]], 0)][:p]
    g, H, step = (vector(*(x[f"{name}_{i}"] for i in axes)) for name in ("g", "H", "step"))
    aligned = "well " if trace.aligned(x["alpha"], None, edition.alignment)[0] else "mis"
    return (
        f"One iteration from x = 0, with n = {n}, p = {p} and Δ = {x['radius']:.9g}. It is "
        f"{aligned}aligned, and {'succeeds' if trace.successful[0] else 'fails'}.\n"
        f"f(x) ={f}, levelling off outside the trust region\n"
        f"P = {columns[0] if p == 1 else 'the columns ' + ' and '.join(columns)}\n"
        f"g = {g}, H = {'diag' * (p > 1)}{H}, step = {step}"
    )
