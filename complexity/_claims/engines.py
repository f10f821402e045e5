"""The public way to the engines, which finds a claim of the paper by its id."""

from wellaligned._support.arguments import Seed, integer, positive, root_seed
from wellaligned._support.parallel import Progress

from .._audit.evidence import Evidence
from .._proofs.prover import ask_z3
from .._search.engine import hunt
from .._search.witness import judge_witness
from .._theory.editions import Edition, resolve
from . import find


def search(
    claim: str,
    edition: str | Edition = "corrected",
    *,
    examples: int = 300,
    engine: str = "numpy",
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Evidence:
    """Look for a run that meets the hypotheses of a claim and violates it; stop at the first.

    Args:
        claim: "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.13", or "theorem-3.15".
        edition: "printed", "corrected", "sharpened", or a `variant`.
        examples: The most instances to try from each family that suits the claim.
        engine: "numpy" climbs from random draws; "hypothesis" needs the `dev` extra.
        rng: A seed or a generator.
        progress: Called with the instances tried, and the most that will be.
    """
    examples, seed = integer("examples", examples), root_seed(rng)
    return hunt(find(claim, "families"), resolve(edition), examples, engine, seed, progress)


def prove(claim: str, edition: str | Edition = "corrected", *, timeout: float = 20.0) -> Evidence:
    """Prove or refute the scalar step of a lemma with Z3, for all parameters at once.

    The premises are first shown to be satisfiable, so that no proof is vacuous. Needs the
    `proofs` extra.

    Args:
        claim: "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.11", or "lemma-3.13".
        edition: "printed", "corrected", "sharpened", or a `variant`.
        timeout: The seconds allowed for each of the two questions. Past them, the verdict is
            "inconclusive".
    """
    return ask_z3(find(claim, "step"), resolve(edition), positive("timeout", timeout))


def counterexample(claim: str, edition: str | Edition = "printed") -> Evidence:
    """Compute the known counterexample to a claim, check its hypotheses, and judge the claim on it.

    Args:
        claim: "lemma-3.10", "lemma-3.13", "theorem-3.15" or "remark-1". The second and third share
            a run of 2.8 million iterations, which takes a few seconds.
        edition: "printed", "corrected", "sharpened", or a `variant`.
    """
    found, edition = find(claim, "witness"), resolve(edition)
    assert found.witness
    return judge_witness(found.witness(), found, edition)
