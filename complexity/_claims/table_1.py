"""Table 1: the dependence on n."""

from .._theory.claim import Claim
from . import theorem_3_15
from .deductions import DEDUCTIONS

CLAIM = Claim(
    "table-1",
    subject="the dependence on n",
    statement="At a fixed rank, a p that depends on neither n nor ε gives Õ(n^4.5·ε^−3) iterations "
    "and evaluations, against O(n^9·ε^−3) and O(n^11·ε^−3) in the full space.",
    needs=theorem_3_15.CLAIM.needs,
    deduction=DEDUCTIONS["table-1"],
    rests_on=("theorem-3.15",),
)
