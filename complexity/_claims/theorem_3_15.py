"""Theorem 3.15: the complexity bound."""

from .._audit.chance import ALIGNMENT_RATE
from .._search.families.long_runs import DESCENT
from .._theory.claim import Claim
from .._theory.conditions import OFTEN_ALIGNED
from .._theory.hypotheses import needs_of
from . import lemma_3_13
from .deductions import DEDUCTIONS

CLAIM = Claim(
    "theorem-3.15",
    subject="the complexity bound",
    statement="Except with a probability that falls exponentially in ψ(ε), σ reaches ε within "
    "2ψ(ε)/(1 − δ_S − c5/(c5 + 1)) − 1 iterations.",
    needs=(*needs_of(lemma_3_13.CLAIM), ALIGNMENT_RATE.id, OFTEN_ALIGNED.id),
    deduction=DEDUCTIONS["theorem-3.15"],
    families=(DESCENT,),
    rests_on=("lemma-3.13", "lemma-3.14"),
    witness=lemma_3_13.long_valley,
)
