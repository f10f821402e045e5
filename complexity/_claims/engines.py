"""The public way to the engines, which finds a claim of the paper by its id."""

from wellaligned._support.arguments import Seed, integer, positive, root_seed
from wellaligned._support.parallel import Progress

from .._audit.evidence import Evidence
from .._search.engine import hunt
from .._theory.claim import Claim
from .._theory.editions import Edition, resolve
from . import find
from .proving import by_z3


def search(
    claim: str | Claim,
    edition: str | Edition = "corrected",
    *,
    examples: int = 300,
    engine: str = "numpy",
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Evidence:
    """Look for a run that meets the hypotheses of a claim and violates it.

    The search stops at the first, and shrinks it to few dimensions and round numbers.

    Args:
        claim: Your own `Claim`; or "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.13",
            or "theorem-3.15".
        edition: "printed", "corrected", "sharpened", "general", or a `variant`.
        examples: The most instances to try from each family that suits the claim.
        engine: "numpy" climbs from random draws; "hypothesis" needs the `dev` extra.
        rng: A seed or a generator.
        progress: Called with the instances tried, and the most that will be.
    """
    examples, seed = integer("examples", examples), root_seed(rng)
    found, edition = find(claim, "families"), resolve(edition)
    return _moot(found, edition, "search") or hunt(found, edition, examples, engine, seed, progress)


def prove(
    claim: str | Claim, edition: str | Edition = "corrected", *, timeout: float = 20.0
) -> Evidence:
    """Prove or refute a lemma with Z3, for all parameters at once. Needs the `proofs` extra.

    The premises are shown to be satisfiable, so that no proof is vacuous. Where Z3 refutes the
    lemma, its values are turned into an audited run, the evidence's `instance`, if one is found.

    Args:
        claim: Your own `Claim`; or "lemma-3.4", "lemma-3.5", or one of "lemma-3.8" to "lemma-3.14".
        edition: "printed", "corrected", "sharpened", "general", or a `variant`.
        timeout: The seconds that Z3 may take. Past them, the verdict is "inconclusive".
    """
    found, edition, timeout = find(claim, "steps"), resolve(edition), positive("timeout", timeout)
    return _moot(found, edition, "proof") or by_z3(found, edition, timeout)


def _moot(claim: Claim, edition: Edition, kind: str) -> Evidence | None:
    reason = claim.moot(edition)
    return Evidence(claim.id, edition.name, kind, "not-applicable", reason) if reason else None
