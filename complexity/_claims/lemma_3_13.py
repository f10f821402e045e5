"""Lemma 3.13. ψ: few aligned iterations."""

from collections.abc import Sequence
from itertools import product

import sympy as sp
from sympy.logic.boolalg import Boolean

from .._proofs.premises import hypotheses
from .._proofs.step import Step
from .._search.families.long_runs import DESCENT, PATTERNED_RUN, RAISED_RUN, WASTEFUL_RUN
from .._search.families.one_iteration import one_iteration
from .._theory import hypotheses as assumed
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.conditions import NET_GROWTH, THETA_POSITIVE
from .._theory.editions import Edition, least
from .._theory.inequalities import Inequality
from .._theory.logic import both, holds, implies, le, lt
from .counterexamples import long_valley
from .lemma_3_10 import FEW_LARGE_SUCCESSES
from .lemma_3_12 import FEW_LARGE_FAILURES, FEW_SMALL_SUCCESSES

FEW_ALIGNED = Inequality(
    "#A ≤ ψ + (K + 1)·c5/(c5 + 1)", s.count, s.psi + (s.k + 1) * s.c5 / (s.c5 + 1)
)

_NEEDS = (*assumed.MODEL, *assumed.STEP, assumed.RADIUS_UPDATE.id, THETA_POSITIVE.id, NET_GROWTH.id)
_OF_ONE_ITERATION = Claim(
    "lemma-3.13", holds(FEW_ALIGNED, count=sp.S.One, k=sp.S.Zero), [s.aligned], needs=_NEEDS
)
_LOW, _UPPER = s.gamma_dec * s.delta_min / s.gamma_inc, s.gamma_inc * s.delta_min


def _steps(edition: Edition) -> list[Step]:
    known = hypotheses([THETA_POSITIVE.id, NET_GROWTH.id], edition)
    signs = lt(0, s.c2), lt(int(edition.needs_net_growth), s.c3)
    ranges = both(
        lt(0, s.delta_min),
        le(_UPPER / s.gamma_dec, s.c2 * s.eps),
        le(_UPPER, s.delta_0),
        le(s.gamma_dec * s.delta_min, least(s.delta_0, s.delta_max / s.gamma_inc)),
    )
    # ψ may take φ and c4 at other thresholds than the count does.
    calls = sp.Tuple(edition.definitions["psi"], edition.definitions["c4"])
    others = [at for (at,) in sp.ordered(c.args for c in calls.atoms(s.c4_at)) if at != _UPPER]
    allowance = [
        implies(le(s.delta, s.delta_0), le(0, s.c4_at(s.delta))),
        *[_falls(s.radius, s.delta)] * bool(others),
    ]
    large, middling, raising, lowering = sp.symbols(
        "large middling raising lowering", nonnegative=True
    )
    gains = [
        implies(le(at, edge), holds(FEW_LARGE_SUCCESSES, count=count, delta=at))
        for (at,) in sp.ordered(call.args for call in calls.atoms(s.phi))
        for edge, count in ((at, sp.S.Zero), (s.delta_min, large), (_LOW, large + middling))
    ]
    ending = Step(
        "With Lemma 3.10, that gives the lemma, whatever the values of φ, c3 and c4.",
        (
            *(lt(0, s.delta_min), signs[1], le(0, s.c4_at(_UPPER)), *gains),
            *(_falls(at, _UPPER) for at in others),
            le(s.count, _most_aligned(large, middling, raising, lowering)),
            le(raising + lowering, s.other_count),
        ),
        holds(FEW_ALIGNED, k=s.count + s.other_count - 1),
        opaque=("phi", "c3", "c4_at", "delta_min"),
    )
    return [
        *(Step("", known, each) for each in (*signs, *allowance)),
        Step("Each threshold is in the range of Lemma 3.11 or 3.12.", signs[:1], ranges, ["c2"]),
        _counting(),
        ending,
    ]


def _counting() -> Step:
    def size(letters: str, bands: Sequence[int]) -> sp.Expr:
        """S and U are aligned successes and failures; s and u are misaligned ones."""
        return sum(sp.Symbol(f"{a}{b}", nonnegative=True) for a, b in product(letters, bands))

    # _LOW, Δ_min and _UPPER/γ_dec part the radii into bands 0 to 3.
    failures = {"count": size("Uu", [3]), "other_count": size("Ss", [2, 3]), "delta": _UPPER}
    successes = {"count": size("Ss", [0]), "other_count": size("Uu", [0, 1])}
    most = _most_aligned(size("S", [2, 3]), size("S", [1]), size("s", [2, 3]), size("u", [0, 1]))
    return Step(
        "Those two bound the aligned iterations by the large successes and the misaligned ones.",
        (
            lt(0, s.c3),
            le(size("U", [0, 1, 2]), 0),
            holds(FEW_LARGE_FAILURES, **failures),
            holds(FEW_SMALL_SUCCESSES, **successes),
        ),
        le(size("SU", range(4)), most),
        opaque=("c3", "c4_at"),
    )


def _most_aligned(
    large: sp.Expr, middling: sp.Expr, raising: sp.Expr, lowering: sp.Expr
) -> sp.Expr:
    """From the aligned successes, and the misaligned iterations that move the radius away."""
    return (s.c3 + 1) * large + middling + s.c4_at(_UPPER) + s.c3 * raising + lowering / s.c3


def _falls(low: sp.Expr, high: sp.Expr) -> Boolean:
    return implies(both(lt(0, low), le(low, high)), le(s.c4_at(high), s.c4_at(low)))


CLAIM = Claim(
    "lemma-3.13",
    subject="ψ: few aligned iterations",
    statement="While σ ≥ ε, at most ψ(ε) + (K + 1)·c5/(c5 + 1) of the first K + 1 iterations are "
    "well aligned.",
    needs=_NEEDS,
    steps=_steps,
    families=(WASTEFUL_RUN, DESCENT, one_iteration(_OF_ONE_ITERATION), PATTERNED_RUN, RAISED_RUN),
    rests_on=("lemma-3.10", "lemma-3.11", "lemma-3.12"),
    witness=long_valley,
)
