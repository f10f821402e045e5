"""Theorem 2.6: the rate of Algorithm 1."""

from .._theory.claim import Claim

CLAIM = Claim(
    "theorem-2.6",
    subject="the rate of Algorithm 1",
    statement="With high probability, the least ‖∇f‖ in k iterations of Algorithm 1 is "
    "O(k^(−1/2)).",
    needs=(*(f"assumption-2.{number}" for number in range(2, 6)), "fast-growth"),
)
