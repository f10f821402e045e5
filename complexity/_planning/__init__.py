"""Planning: the subspace dimension, α and P_max that the theorem needs."""

from .dimensions import Design, Dimensions, EditionPlan, Plan, least_dimensions, plan

__all__ = ["Design", "Dimensions", "EditionPlan", "Plan", "least_dimensions", "plan"]
