"""A claim, with all that the engines need to judge it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from .editions import Edition

if TYPE_CHECKING:
    from .._audit.cases import Cases
    from .._audit.evidence import Evidence
    from .._audit.finding import Finding, Verdict
    from .._audit.run import Run
    from .._proofs.step import Step
    from .._search.families.family import Family
    from .._search.instance import Instance


@dataclass(frozen=True, eq=False)
class Claim:
    """A lemma or a hypothesis, written once for the audit, the searches and the proofs."""

    id: str
    _: KW_ONLY
    subject: str
    statement: str
    needs: tuple[str, ...] = ()  # the ids of its hypotheses
    rests_on: tuple[str, ...] = ()  # those of the claims that its proof uses
    if_unmet: str = "No iteration met its hypotheses."
    cases: "Callable[[Run], Iterable[Cases]]" = lambda run: ()  # where in a run it says something
    over_runs: "Callable[[Sequence[Run]], Finding] | None" = None  # if it is about all at once
    families: "tuple[Family, ...]" = ()  # the instances that can bring it to its edge
    witness: "Callable[[], Instance] | None" = None  # a run that breaks it in some edition
    step: "Callable[[Edition], Step] | None" = None  # for Z3
    deduction: "Callable[[Edition], tuple[Verdict, str]] | None" = None  # for SymPy
    exact: "tuple[Callable[[Edition], Evidence], ...]" = ()
