"""The six parameters of Algorithms 1 and 2: their defaults and their ranges.

They stand below both the theory and the solvers, which may not import each other.
"""

from collections.abc import Mapping
from types import MappingProxyType

DEFAULTS = MappingProxyType(
    {"eta": 0.1, "mu": 1.0, "delta_0": 1.0, "delta_max": 10.0, "gamma_inc": 4.0, "gamma_dec": 0.5}
)


def out_of_range(values: Mapping[str, float]) -> tuple[str, str] | None:
    """Return the first of the six that is outside its range, and that range; or else None."""
    ranges = [
        ("eta", 0 < values["eta"] < 1, "0 < η < 1"),
        ("mu", values["mu"] > 0, "μ > 0"),
        ("delta_0", 0 < values["delta_0"] <= values["delta_max"], "0 < Δ_0 ≤ Δ_max"),
        ("gamma_inc", values["gamma_inc"] > 1, "γ_inc > 1"),
        ("gamma_dec", 0 < values["gamma_dec"] < 1, "0 < γ_dec < 1"),
    ]
    return next(((name, rule) for name, within, rule in ranges if not within), None)
