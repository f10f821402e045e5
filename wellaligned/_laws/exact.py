"""The exact laws at one setting."""

import math
from collections.abc import Mapping
from typing import Any, SupportsFloat

from .._arrays import rank_or_r
from .._conditions import STATEMENTS, criterion, thresholds
from .._density import Density, density
from .._sketches import Sketch, name_of
from .._support.arguments import integer
from . import joint
from .base import Ensemble
from .ensembles import ensemble
from .gaussian import Gaussian
from .results import Exact, Law
from .tail import Tail


def exact(
    sketch: Sketch,
    *,
    n: int | None = None,
    p: int,
    alpha: float,
    rank: int | None = None,
    r: int | None = None,
    spectrum: Any = None,
    p_max: float | None = None,
    definition: str | None = None,
) -> Exact:
    """Compute the probability of each alignment condition, and bound that of all together.

    Args:
        sketch: "gaussian" or "orthogonal". No other has exact laws; `estimate` takes any.
        n: The dimension of the space, up to 10¹². By default, the size of `spectrum`.
        p: The dimension of the subspace, from 1 to n.
        alpha: The tolerance α, between 0 and 1.
        rank, r: Either is the Hessian's rank, from 1 to n. The first-order definition needs none.
        spectrum: In place of `rank`, the Hessian's eigenvalues in any order, or a mapping from
            each to its multiplicity. Zeros fill them up to n. The Hessian itself will also do.
        p_max: The limit on ‖P‖, or None to test no norm.
        definition: As in `check`. By default "general" with `spectrum`, and otherwise "printed".
    """
    if definition is None:
        definition = "printed" if spectrum is None else "general"
    alpha, p_max, definition = criterion(alpha, p_max, definition)
    found, rank = None, rank_or_r(rank, r)
    if spectrum is not None:
        if rank is not None:
            raise ValueError("the rank comes from the spectrum: leave out rank")
        found = density(spectrum, n=n)
        if found.estimated and definition != "general":
            raise ValueError("an estimated spectrum has no known rank: use the general definition")
        n, rank = found.n, max(found.rank, 1)
    laws = ensemble(sketch, integer("n", n), p)
    rank = integer("rank", 1 if rank is None and definition == "first-order" else rank, high=laws.n)

    names = thresholds(alpha, p_max, definition).keys() - {"sigma_ratio"}
    conditions = {
        name: _condition(laws, name, rank, alpha, p_max) for name in STATEMENTS if name in names
    }
    k = None
    if definition == "general":
        conditions["sigma_ratio"], k = _sigma_ratio(laws, rank, alpha, found)
        lower_bound = float(
            joint.general(laws, conditions["sigma_ratio"].probability, alpha, p_max)
        )
        together = _between(lower_bound, min(law.upper for law in conditions.values()))
    else:
        lower_bound = float(joint.lower_bound(laws, rank, alpha, p_max, definition))
        together = _joint(laws, rank, alpha, definition, conditions, lower_bound)
    estimated = found is not None and found.estimated
    return Exact(
        name_of(sketch),
        laws.n,
        laws.p,
        rank,
        alpha,
        p_max,
        definition,
        conditions,
        together,
        math.nan if estimated else lower_bound,
        joint.johnson_lindenstrauss(laws, rank, alpha, p_max, definition),
        None if found is None else found.curvature,
        None if found is None else found.effective_dimension(found.curvature),
        k,
        estimated,
    )


def _sigma_ratio(
    laws: Ensemble, rank: int, alpha: float, found: Density | None
) -> tuple[Law, int | None]:
    """The law of σ̂ ≥ wσ for the worst gradient, and the tail law's k."""
    gradient = laws.reach((1 - alpha) ** 2)
    if found is None:
        return _between(joint.lower_bound(laws, rank, alpha, None, "general"), 1), None
    if not found.curvature:
        return _between(gradient, gradient), None
    curvature, k = Tail.of(found, found.curvature).law(laws, (1 - alpha) ** 2)
    return _between(min(float(gradient), curvature), 1), k


def _condition(laws: Ensemble, name: str, rank: int, alpha: float, p_max: float | None) -> Law:
    if name == "norm":
        return _between(*laws.norm(p_max))
    if name == "cross":
        return _between(laws.cross(alpha, rank - 1), laws.cross_at_most(alpha, rank - 1))
    value = laws.reach(1 - alpha, rank - 1 if name == "separation" else 0)
    return _between(value, value)


def _joint(
    laws: Ensemble,
    rank: int,
    alpha: float,
    definition: str,
    conditions: Mapping[str, Law],
    lower_bound: float,
) -> Law:
    ceiling = min(law.upper for law in conditions.values())
    if isinstance(laws, Gaussian) and rank < laws.n:
        # Orthogonal directions have independent images, so only the norm is entangled.
        both = conditions["gradient"].probability * float(
            joint.hessian_event(laws, rank, alpha, definition)
        )
        too_long = 1 - conditions["norm"].probability if "norm" in conditions else 0.0
        return _between(max(both - too_long, 0), min(both, ceiling))
    if definition == "printed":
        ceiling = min(ceiling, float(laws.cross_at_most(alpha, rank - 1, 1 - alpha)))
    return _between(lower_bound, ceiling)


def _between(low: SupportsFloat, high: SupportsFloat) -> Law:
    lower, upper = min(float(low), 1.0), min(float(high), 1.0)
    agree = upper - lower <= 1e-15  # rounding in a sum of probabilities
    return Law(lower, lower if agree else upper, agree)
