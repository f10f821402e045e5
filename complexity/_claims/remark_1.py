"""Remark 1: almost-sure convergence."""

from .._theory.claim import Claim
from . import theorem_3_15
from .counterexamples import hidden_curvature
from .deductions import DEDUCTIONS

CLAIM = Claim(
    "remark-1",
    subject="almost-sure convergence",
    statement="With probability 1, a subsequence of σ_k tends to 0.",
    needs=theorem_3_15.CLAIM.needs,
    deduction=DEDUCTIONS["remark-1"],
    rests_on=("theorem-3.15",),
    witness=hidden_curvature,
)
