"""Run Algorithm 2 on a problem, observe it, and audit the runs."""

from .pipeline import verify
from .planning import plan
from .report import Report

__all__ = ["Report", "plan", "verify"]
