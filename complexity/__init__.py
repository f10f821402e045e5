"""The theory: formulas, claims, proofs, the audit of a run, and planning."""

from typing import TYPE_CHECKING

from wellaligned._support.extras import lazy_names

from ._theory.bound import Bound, evaluate
from ._theory.parameters import HypothesisError, Parameters

if TYPE_CHECKING:
    from . import strategies as strategies
    from . import symbols as symbols
    from ._audit.audit import Audit as Audit
    from ._audit.audit import audit as audit
    from ._audit.finding import Finding as Finding
    from ._audit.finding import Violation as Violation
    from ._audit.recorder import Recorder as Recorder
    from ._audit.trace import Trace as Trace
    from ._claims.counterexamples import counterexample as counterexample
    from ._claims.proving import prove as prove
    from ._forecast import Forecast as Forecast
    from ._forecast import forecast as forecast
    from ._planning import Dimensions as Dimensions
    from ._planning import Plan as Plan
    from ._planning import least_dimensions as least_dimensions
    from ._planning import plan as plan
    from ._search.engine import search as search
    from ._search.evidence import Evidence as Evidence
    from ._search.instance import Instance as Instance
    from ._symbolic.derivation import derive as derive
    from ._symbolic.formulas import formulas as formulas
    from ._symbolic.inverse import guaranteed_accuracy as guaranteed_accuracy
    from ._symbolic.terms import active_terms as active_terms
    from ._theory.claim import Claim as Claim
    from ._theory.editions import variant as variant
    from ._theory.method import Method as Method
    from ._worst_case.result import WorstCase as WorstCase
    from ._worst_case.result import worst_case as worst_case

# These load on first use, so that planning does not wait for the audit and the proofs.
_HOMES = {
    "Audit": "_audit.audit",
    "audit": "_audit.audit",
    "Finding": "_audit.finding",
    "Violation": "_audit.finding",
    "Recorder": "_audit.recorder",
    "Trace": "_audit.trace",
    "Dimensions": "_planning",
    "Plan": "_planning",
    "least_dimensions": "_planning",
    "plan": "_planning",
    "counterexample": "_claims.counterexamples",
    "Evidence": "_search.evidence",
    "Instance": "_search.instance",
    "prove": "_claims.proving",
    "search": "_search.engine",
    "variant": "_theory.editions",
    "derive": "_symbolic.derivation",
    "formulas": "_symbolic.formulas",
    "guaranteed_accuracy": "_symbolic.inverse",
    "active_terms": "_symbolic.terms",
    "WorstCase": "_worst_case.result",
    "worst_case": "_worst_case.result",
    "Forecast": "_forecast",
    "forecast": "_forecast",
    "Claim": "_theory.claim",
    "Method": "_theory.method",
    "strategies": "strategies",
    "symbols": "symbols",
}

__all__ = ["Bound", "HypothesisError", "Parameters", "evaluate", *_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
