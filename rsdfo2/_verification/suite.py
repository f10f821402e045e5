"""The small suite of `rsdfo2 verify`, in which every lemma meets its hypotheses often."""

from dataclasses import replace
from typing import Any

from .. import problems
from ..problems import Problem


def suite() -> list[tuple[Problem, dict[str, Any]]]:
    """Each problem with its arguments for `verify`."""
    far = problems.cauchy(40, rank=1, distance=5.0)
    return [
        # At rank 1 the printed θ is positive for every ε, so a small subspace is enough.
        (problems.saddle(200, rank=1), {"p": 4, "eps": 1e-3}),
        (problems.cauchy(100, rank=1, distance=5.0), {"p": 6, "eps": 1e-3, "sketch": "gaussian"}),
        # At higher rank it needs a subspace that is large, or an ε that is.
        (problems.ripple(20, rank=3), {"p": 18, "eps": 0.1}),
        (problems.chain(6), {"p": 6, "eps": 1e-3}),
        # Hashing has no exact law: the lemmas apply, and the theorem does not.
        (problems.saddle(100, rank=2), {"p": 12, "eps": 0.1, "sketch": "hashing-2"}),
        # Only a run that starts from a tiny radius meets the hypotheses of Lemma 3.11.
        (
            replace(far, name="cauchy, tiny Δ_0"),
            {"p": 6, "eps": 0.1, "model": "taylor", "delta_0": 1e-11},
        ),
    ]
