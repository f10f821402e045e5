"""Which evidence each claim gets, and the order in which it is gathered."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

from complexity import Claim, Evidence, Method, prove, search
from complexity._shared import (
    CLAIMS,
    DEDUCTIONS,
    EDITIONS,
    EXACT,
    PROVED,
    SEARCHED,
    WITNESSES,
    Edition,
    deduce,
    is_algorithm_2,
    judge_counterexample,
    own_claims,
    resolve,
)
from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import MissingExtraError
from wellaligned._support.parallel import Progress

from .errata import ERRATA, Erratum
from .review import Review, Ruling, rule

_CLIMBS_FOR_EACH_DRAW = 4  # Hypothesis is the second opinion, and gets a smaller budget
_PRINTED = EDITIONS["printed"]


def claims(
    edition: str | Edition = "corrected",
    *,
    only: str | Claim | Iterable[str | Claim] | None = None,
    examples: int = 100,
    rng: Seed = 0,
    progress: Progress | None = None,
    method: Method | None = None,
) -> Review:
    """Give the paper's claims, or your own, a verdict from evidence that is computed now.

    Evidence that needs a missing extra is skipped, and listed. The four editions get the same
    verdicts without it, but a verdict rests on a proof only if Z3 gave one.

    Parameters
    ----------
    edition : str or Edition, optional
        "printed", "corrected", "sharpened", "general", or a `complexity.variant`.
    only : str, complexity.Claim or a list of them, optional
        The claims to report: ids of the paper's, and your own. By default, all of the paper's.
        Those that they rest on are judged too, if the verdict needs them.
    examples : int, optional
        The runs that a search tries from each family.
    rng : int or numpy.random.Generator, optional
        The seed.
    progress : callable, optional
        Called with the claims done and the claims in all.
    method : complexity.Method, optional
        Your own rules in place of Algorithm 2's, to learn which claims survive them.

    Returns
    -------
    Review
        The verdicts with their evidence. For one of the four editions and Algorithm 2, it also has
        the errata on those claims, and their verdicts as printed.

    Raises
    ------
    ValueError
        If a claim or the edition is unknown, or two claims have one name.

    References
    ----------
    Cartis and Roberts (2024): Theorem 2.6, Section 3, Remark 1 and Table 1.

    Examples
    --------
    >>> import rsdfo2
    >>> review = rsdfo2.claims(only="lemma-3.10", examples=4)
    >>> review.printed["lemma-3.10"], review.claims["lemma-3.10"].verdict
    ('violated', 'holds')
    """
    return Referee(resolve(edition, method), only, examples, rng).review(progress)


class Referee:
    """The work of `claims` in two parts, so that the errata can be shown before the rest."""

    def __init__(
        self,
        edition: Edition,
        only: str | Claim | Iterable[str | Claim] | None,
        examples: int,
        rng: Seed,
    ) -> None:
        self._edition, self._seed = edition, root_seed(rng)
        self._examples = integer("examples", examples)
        named = [only] if isinstance(only, str | Claim) else list(only or CLAIMS)
        own = own_claims(dict.fromkeys(each for each in named if isinstance(each, Claim)))
        ids = {each.id if each in own else choice("a claim", each, CLAIMS) for each in named}
        self._wanted = [each for each in (*CLAIMS.values(), *own) if each.id in ids]
        # The paper answers for neither a variant's constants nor another method.
        self._of_the_paper = [id for id in CLAIMS if id in ids and edition in EDITIONS.values()]
        self._skipped: dict[str, str] = {}
        self._rulings: dict[tuple[Claim, Edition], Ruling] = {}
        # The same call is never made twice: one long run, for instance, serves two claims.
        self._once = cache(lambda function, *arguments: function(*arguments))

    def errata(self) -> Iterator[Erratum]:
        """Those on the wanted claims, each as soon as it is computed."""
        for ids, explain in ERRATA.items():
            if {*ids} & {*self._of_the_paper}:
                first = (next(self._sources(CLAIMS[id], _PRINTED))[1]() for id in ids)
                yield self._once(explain, (*first,))

    def review(self, progress: Progress | None = None) -> Review:
        errata, rulings = (*self.errata(),), {}
        for claim in self._wanted:
            rulings[claim.id] = self._ruling(claim, self._edition)
            if progress:
                progress(len(rulings), len(self._wanted))
        printed = {id: self._ruling(CLAIMS[id], _PRINTED).verdict for id in self._of_the_paper}
        edition = self._edition
        return Review(
            edition.name, self._seed, rulings, self._skipped, errata, printed, edition.method
        )

    def _ruling(self, claim: Claim, edition: Edition) -> Ruling:
        if (claim, edition) not in self._rulings:
            evidence: list[Evidence] = []
            for kind, source in self._sources(claim, edition):
                try:
                    evidence.append(found := source())
                except MissingExtraError as error:
                    self._skipped[kind] = str(error)
                    continue
                settled = found.refutes or (found.basis == "proof" and found.verdict == "holds")
                if settled and edition is not self._edition:  # of which only the verdict is shown
                    break
            premises = (self._ruling(CLAIMS[id], edition) for id in claim.rests_on)
            self._rulings[claim, edition] = rule(claim, edition, evidence, premises)
        return self._rulings[claim, edition]

    def _sources(
        self, claim: Claim, edition: Edition
    ) -> Iterator[tuple[str, Callable[[], Evidence]]]:
        """Each kind of evidence with the call that gives it, the most decisive first."""
        id, once, own = claim.id, self._once, claim.needs is None
        if id in WITNESSES and is_algorithm_2(edition.method):
            witness = once(WITNESSES[id])
            yield "counterexample", partial(once, judge_counterexample, witness, claim, edition)
        if own or id in PROVED:
            yield "proof", partial(prove, claim, edition)
        if id in DEDUCTIONS:
            yield "symbolic", partial(once, deduce, claim, edition)
        if own or id in SEARCHED:
            look = partial(search, claim, edition, rng=self._seed)
            yield "search", partial(look, examples=self._examples)
            fewer = -(-self._examples // _CLIMBS_FOR_EACH_DRAW)
            yield "hypothesis", partial(look, examples=fewer, engine="hypothesis")
        for check in EXACT.get(id, ()):
            yield "exact", partial(check, edition)
        from .runs import first_order_rate, second_order_runs  # the errata need not wait for these

        if id == "theorem-2.6":  # on Algorithm 1, so the same in every edition
            yield "runs", partial(once, first_order_rate, self._edition, self._seed)
        if id == "theorem-3.15":
            yield "runs", partial(second_order_runs, edition, self._seed)
