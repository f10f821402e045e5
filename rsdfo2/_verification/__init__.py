"""Run Algorithm 2 on a problem, observe it, and audit the runs."""

from .report import Report
from .verify import verify

__all__ = ["Report", "verify"]
