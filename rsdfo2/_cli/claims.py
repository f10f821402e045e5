"""`rsdfo2 claims`: a verdict on each claim of the paper, with its evidence."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import _options, _output
from ._edition import EditionOrVariant, load_claims, load_edition
from ._loading import is_reference

if TYPE_CHECKING:
    from complexity import Evidence
    from rsdfo2._review.review import Ruling

_IDS = (
    "Show all the evidence on these claims: the paper's, such as lemma-3.10, or your own "
    "complexity.Claim as file.py:name."
)


def claims(
    ids: Annotated[
        list[str] | None,
        typer.Argument(help=_IDS, show_default=False),
    ] = None,
    edition: EditionOrVariant = "corrected",
    examples: Annotated[
        int, typer.Option(min=1, help="Instances that a search tries from each family.")
    ] = 100,
    seed: _options.Seed = 0,
    json: _options.Json = False,
) -> None:
    """Judge the paper's claims, or your own, by proofs, searches and counterexamples."""
    from rsdfo2 import _review

    chosen = load_edition(edition)
    only = [each for id in ids or () for each in (load_claims(id) if is_reference(id) else [id])]
    with _output.progress("claims") as progress:
        review = _review.claims(chosen, only=only, examples=examples, rng=seed, progress=progress)
    if json:
        rulings = {id: _ruling(ruling) for id, ruling in review.claims.items()}
        _output.print_json({**vars(review), "claims": rulings})
    elif ids:
        details = [table for ruling in review.claims.values() for table in ruling._tables()]
        _output.print_tables([*details, review._verdicts()])
    else:
        _output.print_tables(review._tables())
        _output.note("Name a claim, as in `rsdfo2 claims lemma-3.10`, to see all of its evidence.")


def _ruling(ruling: "Ruling") -> dict[str, Any]:
    return {
        **vars(ruling),
        "evidence": [_evidence(each) for each in ruling.evidence],
        "witness": ruling.witness and _evidence(ruling.witness),
    }


def _evidence(evidence: "Evidence") -> dict[str, Any]:
    # A trace can have millions of rows, and the call in "replay" gives it again.
    instance = evidence.instance and {
        name: value for name, value in vars(evidence.instance).items() if name != "trace"
    }
    hypotheses = {id: finding.verdict for id, finding in evidence.hypotheses.items()}
    return {
        **vars(evidence),
        "basis": evidence.basis,
        "instance": instance,
        "hypotheses": hypotheses,
    }
