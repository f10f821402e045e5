"""Estimates of real runs near a minimiser, from a Hessian's spectrum. None of it is a bound."""

from .estimate import Forecast, forecast

__all__ = ["Forecast", "forecast"]
