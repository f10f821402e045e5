"""Which evidence each claim gets, and the order in which it is gathered."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

from complexity import Claim, Evidence, Instance, prove, search
from complexity._shared import CLAIMS, Edition, deduce, judge_counterexample, own_claims, resolve
from wellaligned._support.arguments import Seed, choice, integer, root_seed
from wellaligned._support.extras import MissingExtraError
from wellaligned._support.parallel import Progress

from .review import Review, Ruling, rule
from .runs import RUNS

_CLIMBS_FOR_EACH_DRAW = 4  # Hypothesis is the second opinion, and gets a smaller budget


def claims(
    edition: str | Edition = "corrected",
    *,
    only: str | Claim | Iterable[str | Claim] | None = None,
    examples: int = 100,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Review:
    """Give the paper's claims, or your own, a verdict from evidence that is computed now.

    Evidence that needs a missing extra is skipped, and listed. The four editions get the same
    verdicts without it, but a verdict rests on a proof only if Z3 gave one.

    Args:
        edition: "printed", "corrected", "sharpened", "general", or a `complexity.variant`.
        only: The claims to report: ids of the paper's, and your own `complexity.Claim`. By default,
            all of the paper's. Those that they rest on are judged too, if the verdict needs them.
        examples: The instances that a search tries from each family.
        rng: A seed or a generator.
        progress: Called with the claims done and the claims in all.
    """
    edition, examples, seed = resolve(edition), integer("examples", examples), root_seed(rng)
    named = [only] if isinstance(only, str | Claim) else list(only or CLAIMS)
    own = own_claims(dict.fromkeys(each for each in named if isinstance(each, Claim)))
    known = CLAIMS | {claim.id: claim for claim in own}
    wanted = {each.id if each in own else choice("a claim", each, CLAIMS) for each in named}
    rulings: dict[str, Ruling] = {}
    skipped: dict[str, str] = {}
    built = cache(lambda witness: witness())  # one long run serves two claims

    def ruling_on(id: str) -> Ruling:
        if id not in rulings:
            evidence = []
            for kind, source in _sources(known[id], edition, examples, seed, built):
                try:
                    evidence.append(source())
                except MissingExtraError as error:
                    skipped[kind] = str(error)
            rulings[id] = rule(known[id], edition, evidence, map(ruling_on, known[id].rests_on))
            if progress:
                progress(len(rulings), len(wanted.union(rulings)))
        return rulings[id]

    return Review(edition.name, seed, {id: ruling_on(id) for id in known if id in wanted}, skipped)


def _sources(
    claim: Claim, edition: Edition, examples: int, seed: int, built: Callable[..., Instance]
) -> Iterator[tuple[str, Callable[[], Evidence]]]:
    if claim.witness:
        yield "counterexample", partial(judge_counterexample, built(claim.witness), claim, edition)
    if claim.steps or claim.demands:
        yield "proof", partial(prove, claim, edition)
    if claim.deduction:
        yield "symbolic", partial(deduce, claim, edition)
    if claim.families or claim.demands:
        look = partial(search, claim, edition, rng=seed)
        yield "search", partial(look, examples=examples)
        fewer = -(-examples // _CLIMBS_FOR_EACH_DRAW)
        yield "hypothesis", partial(look, examples=fewer, engine="hypothesis")
    for check in claim.exact:
        yield "exact", partial(check, edition)
    if claim.id in RUNS:
        yield "runs", partial(RUNS[claim.id], edition, seed)
