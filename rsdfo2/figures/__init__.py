"""Figures of results. Each function draws on an optional `ax`, returns it, and runs nothing."""

from ._style import save

__all__ = ["save"]
