"""The self-contained HTML page that `rsdfo2 verify --out` writes."""

from .page import write_report

__all__ = ["write_report"]
