"""Table 1: the dependence on n."""

import sympy as sp

from .._audit.finding import Verdict
from .._symbolic.derivation import derive, n, powers
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from . import theorem_3_15

# What Table 1 claims: the iterations and the evaluations of each row, at a fixed rank.
_CLAIMED = {
    "full space": (n**9 / s.eps**3, n**11 / s.eps**3),
    "subspace": (n ** sp.Rational(9, 2) / s.eps**3,) * 2,
}


def _deduce(edition: Edition) -> tuple[Verdict, str]:
    table = derive(edition).table
    if any(
        (table[name].iterations, table[name].evaluations) != row for name, row in _CLAIMED.items()
    ):
        return "inconclusive", (
            "The table's exponents do not follow from this edition, whose subspace row has "
            f"{powers(table['subspace'].iterations)} iterations."
        )
    row = table["admissible"]
    cost = f"{powers(row.iterations)} iterations and {powers(row.evaluations)} evaluations"
    if row.p.has(s.eps):
        return "not-applicable", (
            "The arithmetic is right, but for r ≥ 2 no fixed p keeps θ > 0 as ε falls, so the "
            f"subspace row is outside the theorem. With the p of order {powers(row.p)} that θ > 0 "
            f"needs, the orders are {cost}."
        )
    return "holds", (
        f"The arithmetic is right, and a p of order {powers(row.p)} serves for every ε, where the "
        f"paper has log r. The orders are {cost}."
    )


CLAIM = Claim(
    "table-1",
    subject="the dependence on n",
    statement="At a fixed rank, a p that depends on neither n nor ε gives Õ(n^4.5·ε^−3) iterations "
    "and evaluations, against O(n^9·ε^−3) and O(n^11·ε^−3) in the full space.",
    needs=theorem_3_15.CLAIM.needs,
    deduction=_deduce,
    rests_on=("theorem-3.15",),
)
