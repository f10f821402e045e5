"""Which evidence each claim gets, and the order in which it is gathered."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

from complexity import Claim, Evidence, Instance, prove, search
from complexity._shared import CLAIMS, Edition, deduce, judge_witness, resolve
from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import MissingExtraError
from wellaligned._support.parallel import Progress

from .review import Review, Ruling, rule
from .runs import RUNS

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
    built = cache(lambda witness: witness())  # one long run serves two claims

    def ruling_on(id: str) -> Ruling:
        if id not in rulings:
            evidence = []
            for kind, source in _sources(CLAIMS[id], edition, examples, seed, built):
                try:
                    evidence.append(source())
                except MissingExtraError as error:
                    skipped[kind] = str(error)
            rulings[id] = rule(CLAIMS[id], edition, evidence, map(ruling_on, CLAIMS[id].rests_on))
            if progress:
                progress(len(rulings), len(wanted.union(rulings)))
        return rulings[id]

    return Review(edition.name, seed, {id: ruling_on(id) for id in CLAIMS if id in wanted}, skipped)


def _sources(
    claim: Claim, edition: Edition, examples: int, seed: int, built: Callable[..., Instance]
) -> Iterator[tuple[str, Callable[[], Evidence]]]:
    if claim.witness:
        yield "counterexample", partial(judge_witness, built(claim.witness), claim, edition)
    if claim.step:
        yield "proof", partial(prove, claim.id, edition)
    if claim.deduction:
        yield "symbolic", partial(deduce, claim, edition)
    if claim.families:
        look = partial(search, claim.id, edition, rng=seed)
        yield "search", partial(look, examples=examples)
        fewer = -(-examples // _CLIMBS_FOR_EACH_DRAW)
        yield "hypothesis", partial(look, examples=fewer, engine="hypothesis")
    for check in claim.exact:
        yield "exact", partial(check, edition)
    if claim.id in RUNS:
        yield "runs", partial(RUNS[claim.id], edition, seed)
