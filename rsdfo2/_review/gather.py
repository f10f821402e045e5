"""Which evidence each claim gets, and the order in which it is gathered."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial

from complexity import Evidence, Instance, prove, search
from complexity._audit.chance import THEOREM
from complexity._referee import chernoff
from complexity._referee.claims import CHERNOFF, CLAIMS, FIRST_ORDER, RESTS_ON
from complexity._referee.counterexamples import WITNESSES, judge_witness
from complexity._referee.deductions import DEDUCTIONS, deduce
from complexity._referee.proofs.steps import STEPS
from complexity._referee.search import FAMILIES
from complexity._theory.editions import Edition, resolve
from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import MissingExtraError
from wellaligned._support.parallel import Progress

from . import runs
from .review import Review, Ruling, rule

_CLIMBS_FOR_EACH_DRAW = 4  # Hypothesis is the second opinion, and gets a smaller budget


def claims(
    edition: str | Edition = "corrected",
    *,
    only: str | Iterable[str] | None = None,
    examples: int = 100,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Review:
    """Give each claim of the paper a verdict, from evidence that is computed now.

    Evidence that needs a missing extra is skipped, and listed. The three editions get
    the same verdicts without it.

    Args:
        edition: "printed", "corrected", "sharpened", or a `complexity.variant`.
        only: The ids of the claims to report; all of them by default. Those that they rest on
            are judged too, if the verdict depends on them.
        examples: The instances that a search tries from each family.
        rng: A seed or a generator.
        progress: Called with the claims done and the claims in all.
    """
    edition, examples, seed = resolve(edition), integer("examples", examples), root_seed(rng)
    named = [only] if isinstance(only, str) else only or CLAIMS
    wanted = {choice("a claim", id, CLAIMS) for id in named}
    rulings: dict[str, Ruling] = {}
    skipped: dict[str, str] = {}
    shared = {build: cache(build) for build in WITNESSES.values()}  # one run serves two claims
    witnesses = {id: shared[build] for id, build in WITNESSES.items()}

    def ruling_on(id: str) -> Ruling:
        if id not in rulings:
            evidence = []
            for kind, source in _sources(id, edition, examples, seed, witnesses):
                try:
                    evidence.append(source())
                except MissingExtraError as error:
                    skipped[kind] = str(error)
            rulings[id] = rule(CLAIMS[id], edition, evidence, map(ruling_on, RESTS_ON.get(id, ())))
            if progress:
                progress(len(rulings), len(wanted.union(rulings)))
        return rulings[id]

    return Review(edition.name, seed, {id: ruling_on(id) for id in CLAIMS if id in wanted}, skipped)


def _sources(
    claim: str,
    edition: Edition,
    examples: int,
    seed: int,
    witnesses: Mapping[str, Callable[[], Instance]],
) -> Iterator[tuple[str, Callable[[], Evidence]]]:
    if claim in witnesses:
        yield "counterexample", partial(judge_witness, witnesses[claim](), claim, edition)
    if claim in STEPS:
        yield "proof", partial(prove, claim, edition)
    if claim in DEDUCTIONS:
        yield "symbolic", partial(deduce, claim, edition)
    if claim in FAMILIES:
        look = partial(search, claim, edition, rng=seed)
        yield "search", partial(look, examples=examples)
        fewer = -(-examples // _CLIMBS_FOR_EACH_DRAW)
        yield "hypothesis", partial(look, examples=fewer, engine="hypothesis")
    if claim == CHERNOFF.id:
        yield "exact", partial(chernoff.against_independence, edition)
        yield "exact", partial(chernoff.against_adversary, edition)
    if claim == FIRST_ORDER.id:
        yield "runs", partial(runs.first_order_rate, edition, seed)
    if claim == THEOREM.id:
        yield "runs", partial(runs.second_order_runs, edition, seed)
