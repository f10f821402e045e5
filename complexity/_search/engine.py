"""The search for an instance that violates a claim, steered towards where the claim is tight."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import require
from wellaligned._support.parallel import Progress

from .._audit.audit import other_rules
from .._audit.finding import Verdict
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition, resolve
from .._theory.lemmas import AUDITED, THEOREM, find
from .._theory.method import Method, is_algorithm_2
from .evidence import Evidence, nothing_to_test, replay_call
from .family import Attempt, Family
from .instance import Instance, Trial, breaks, put_to_trial
from .one_iteration import one_iteration
from .runs import DESCENT, PATTERNED_RUN, RAISED_RUN, RISING_RUN, WASTEFUL_RUN

SEARCHED = tuple(claim.id for claim in AUDITED)

_KINDS = {"numpy": "search", "hypothesis": "hypothesis"}


def search(
    claim: str | Claim,
    edition: str | Edition = "corrected",
    *,
    examples: int = 300,
    engine: str = "numpy",
    rng: Seed = 0,
    progress: Progress | None = None,
    method: Method | None = None,
) -> Evidence:
    """Look for a run that meets the hypotheses of a claim and violates it.

    The search stops at the first, and shrinks it to few iterations and round numbers.

    Parameters
    ----------
    claim : str or Claim
        Your own; or "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.13", or
        "theorem-3.15".
    edition : str or Edition, optional
        "printed", "corrected", "sharpened", "general", or a `variant`.
    examples : int, optional
        The most runs to try from each family that suits the claim.
    engine : {"numpy", "hypothesis"}, optional
        The first climbs from random draws. The second needs the `dev` extra.
    rng : int or numpy.random.Generator, optional
        The seed.
    progress : callable, optional
        Called with the runs tried, and the most that will be.
    method : Method, optional
        The rules that the runs follow. By default, Algorithm 2's.

    Returns
    -------
    Evidence
        Its `instance` is the witness, or else the run that came closest. "holds" proves nothing.

    Raises
    ------
    ValueError
        If the claim, the edition or the engine is unknown.

    References
    ----------
    Cartis and Roberts (2024), Lemmas 3.4 to 3.13 and Theorem 3.15.

    Examples
    --------
    >>> import complexity
    >>> found = complexity.search("lemma-3.10", "printed")
    >>> found.verdict, len(found.instance.trace)
    ('violated', 1)
    """
    examples, seed = integer("examples", examples), root_seed(rng)
    found, edition = find(claim, SEARCHED), resolve(edition, method)
    vacuous = nothing_to_test(found, edition, "search")
    return vacuous or hunt(found, edition, examples, engine, seed, progress)


def families_of(claim: Claim) -> tuple[Family, ...]:
    """Those that can bring `claim` to its edge, with the shortest runs first."""
    if claim.sums:
        weighs_alignment = claim.mentions(s.aligned) and any(each.b != 0 for each in claim.sums)
        wasteful = (WASTEFUL_RUN, RAISED_RUN) * weighs_alignment
        return (one_iteration(claim), PATTERNED_RUN, DESCENT, *wasteful)
    if not claim.demands:
        return (DESCENT,) * (claim is THEOREM)
    # Only a later iteration can have a radius other than Δ_0, or a gap other than F.
    later = claim.mentions(s.delta_0, s.delta_min, s.c4, s.c4_at, s.psi, s.gap)
    return (one_iteration(claim), *[PATTERNED_RUN] * later)


def hunt(
    claim: Claim, edition: Edition, examples: int, engine: str, seed: int, progress: Progress | None
) -> Evidence:
    explore = _climb if choice("engine", engine, _KINDS) == "numpy" else _hypothesis_engine()
    families, tally = [*families_of(claim)], _Tally()
    families += [RISING_RUN] * (PATTERNED_RUN in families and not is_algorithm_2(edition.method))

    def attempt(instance: Instance) -> float:
        trial = put_to_trial(instance, claim, edition)
        tally.add(trial)
        if progress:
            progress(tally.tried, examples * len(families))
        return trial.score

    for family in families:
        explore(family, claim, edition, attempt, examples, seed)
        if (closest := tally.closest).finding.violation:
            witness = family.shrink(edition, closest.instance, partial(breaks, claim, edition))
            closest = put_to_trial(witness, claim, edition)
            break

    verdict, summary = tally.conclusion()
    if verdict == "violated":
        summary = f"{summary} {other_rules(claim, edition)}".strip()
    return Evidence(
        claim.id,
        edition.name,
        _KINDS[engine],
        verdict,
        summary,
        tally.checked,
        closest.closeness if tally.checked and closest.closeness else None,
        closest.finding.violation,
        closest.instance,
        closest.hypotheses,
        replay_call("search", claim, edition, examples=examples, engine=engine, rng=seed),
        tally.undecided,
    )


class _Tally:
    """What a search has seen. It keeps one trial, since a run can be long."""

    closest: Trial

    def __init__(self) -> None:
        self.tried = self.checked = self.undecided = 0

    def add(self, trial: Trial) -> None:
        if not self.tried or trial.closeness > self.closest.closeness:
            self.closest = trial
        self.tried += 1
        self.checked += trial.finding.checked
        self.undecided += trial.finding.undecided

    def conclusion(self) -> tuple[Verdict, str]:
        if self.closest.finding.violation:
            return "violated", f"Instance {self.tried} broke the claim, and was then simplified."
        if self.checked:
            return "holds", f"None of {self.tried} instances broke the claim."
        verdict: Verdict = "inconclusive" if self.undecided else "not-applicable"
        return verdict, f"None of {self.tried} instances met the hypotheses and was decided."


def _climb(
    family: Family, claim: Claim, edition: Edition, attempt: Attempt, examples: int, seed: int
) -> None:
    family.climb(edition, attempt, examples, seed)


def _hypothesis_engine() -> Callable[[Family, Claim, Edition, Attempt, int, int], None]:
    require("hypothesis", "dev")
    from .properties import explore

    return explore
