"""Run Algorithm 2 on a problem, observe it, and audit the runs."""

from .pipeline import verify
from .report import Report

__all__ = ["Report", "verify"]
