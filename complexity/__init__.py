"""The theory: formulas, claims, proofs, the audit of a run, and planning."""

from ._audit.audit import Audit, audit
from ._audit.finding import Finding, Violation
from ._audit.recorder import Recorder
from ._audit.trace import Trace
from ._theory.bound import Bound, evaluate
from ._theory.editions import formulas
from ._theory.parameters import HypothesisError, Parameters

__all__ = [
    "Audit",
    "Bound",
    "Finding",
    "HypothesisError",
    "Parameters",
    "Recorder",
    "Trace",
    "Violation",
    "audit",
    "evaluate",
    "formulas",
]
