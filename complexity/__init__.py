"""The theory: formulas, claims, proofs, the audit of a run, and planning."""

from . import strategies
from ._audit.audit import Audit, audit
from ._audit.finding import Finding, Violation
from ._audit.recorder import Recorder
from ._audit.trace import Trace
from ._planning import Dimensions, Plan, least_dimensions, plan
from ._referee.counterexamples import counterexample
from ._referee.evidence import Evidence
from ._referee.instances.instance import Instance
from ._referee.proofs.prover import prove
from ._referee.search import search
from ._referee.variants import variant
from ._symbolic.derivation import derive
from ._symbolic.formulas import formulas
from ._symbolic.inverse import guaranteed_accuracy
from ._symbolic.terms import active_terms
from ._theory.bound import Bound, evaluate
from ._theory.parameters import HypothesisError, Parameters

__all__ = [
    "Audit",
    "Bound",
    "Dimensions",
    "Evidence",
    "Finding",
    "HypothesisError",
    "Instance",
    "Parameters",
    "Plan",
    "Recorder",
    "Trace",
    "Violation",
    "active_terms",
    "audit",
    "counterexample",
    "derive",
    "evaluate",
    "formulas",
    "guaranteed_accuracy",
    "least_dimensions",
    "plan",
    "prove",
    "search",
    "strategies",
    "variant",
]
