"""Planning: the subspace dimension, α and P_max that the theorem needs."""

from .dimensions import least_dimensions, plan
from .results import Design, Dimensions, EditionPlan, Plan

__all__ = ["Design", "Dimensions", "EditionPlan", "Plan", "least_dimensions", "plan"]
