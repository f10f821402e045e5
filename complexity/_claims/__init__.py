"""The claims of the paper, one to a file, in the paper's order."""

from importlib import import_module

from wellaligned._support.arguments import choice

from .._theory.claim import Claim

_FILES = (
    "theorem_2_6", "lemma_3_4", "lemma_3_5", "lemma_3_8", "lemma_3_9", "lemma_3_10", "lemma_3_11",
    "lemma_3_12", "lemma_3_13", "lemma_3_14", "theorem_3_15", "remark_1", "table_1",
)  # fmt: skip

_ALL: list[Claim] = [import_module(f".{name}", __name__).CLAIM for name in _FILES]
CLAIMS = {claim.id: claim for claim in _ALL}


def find(claim: str | Claim, part: str) -> Claim:
    """The user's own claim, or the paper's of that id if it has the `part` that an engine needs."""
    if isinstance(claim, Claim):
        return claim
    served = [c.id for c in _ALL if getattr(c, part) or (c.demands and part != "witness")]
    return CLAIMS[choice("claim", claim, served)]
