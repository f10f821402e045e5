"""The theory: formulas, claims, proofs, the audit of a run, and planning."""

from ._theory.bound import Bound, evaluate
from ._theory.editions import formulas
from ._theory.parameters import HypothesisError, Parameters

__all__ = ["Bound", "HypothesisError", "Parameters", "evaluate", "formulas"]
