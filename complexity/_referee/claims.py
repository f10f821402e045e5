"""All thirteen claims, in the paper's order. The four defined here have no case in a single run."""

from .._audit.chance import ALIGNMENT_RATE, THEOREM
from .._audit.finding import Claim
from .._audit.lemmas import LEMMAS
from .._theory.conditions import NET_GROWTH
from .._theory.editions import Edition

FIRST_ORDER = Claim(
    "theorem-2.6",
    "the rate of Algorithm 1",
    "With high probability, the least ‖∇f‖ in k iterations of Algorithm 1 is O(k^(−1/2)).",
    (*(f"assumption-2.{number}" for number in range(2, 6)), "fast-growth"),
    lambda run: (),
)
CHERNOFF = Claim(
    "lemma-3.14",
    "few runs have few aligned iterations",
    "For 0 < δ < 1, at most (1 − δ)(1 − δ_S)(K + 1) of the first K + 1 iterations are well aligned "
    "with probability at most exp(−δ²(1 − δ_S)(K + 1)/2).",
    (ALIGNMENT_RATE.id,),
    lambda run: (),
)
REMARK = Claim(
    "remark-1",
    "almost-sure convergence",
    "With probability 1, a subsequence of σ_k tends to 0.",
    THEOREM.needs,
    lambda run: (),
)
TABLE = Claim(
    "table-1",
    "the dependence on n",
    "At a fixed rank, a p that depends on neither n nor ε gives Õ(n^4.5·ε^−3) iterations and "
    "evaluations, against O(n^9·ε^−3) and O(n^11·ε^−3) in the full space.",
    THEOREM.needs,
    lambda run: (),
)

CLAIMS = {claim.id: claim for claim in (FIRST_ORDER, *LEMMAS, CHERNOFF, THEOREM, REMARK, TABLE)}

RESTS_ON = {
    "lemma-3.9": ("lemma-3.4", "lemma-3.8"),
    "lemma-3.10": ("lemma-3.9",),
    "lemma-3.11": ("lemma-3.4", "lemma-3.5", "lemma-3.8"),
    "lemma-3.13": ("lemma-3.10", "lemma-3.11", "lemma-3.12"),
    THEOREM.id: ("lemma-3.13", CHERNOFF.id),
    REMARK.id: (THEOREM.id,),
    TABLE.id: (THEOREM.id,),
}
"""The earlier claims that the proof of each one uses."""


def hypotheses_of(claim: Claim, edition: Edition) -> tuple[str, ...]:
    """The ids of what `claim` assumes in this edition."""
    return tuple(id for id in claim.needs if edition.needs_net_growth or id != NET_GROWTH.id)
