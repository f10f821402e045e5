"""Hypothesis strategies for the lemmas, to test your own variant of one. Needs the `dev` extra.

Every instance is a real run of Algorithm 2, and meets the hypotheses on the objective, the models
and the steps by construction, with the least constants that cover it.
"""

from functools import partial
from typing import TYPE_CHECKING

from wellaligned._support.extras import require

from ._audit.finding import Finding
from ._claims import find
from ._search.instance import Instance, put_to_trial
from ._theory.editions import Edition, resolve

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__all__ = ["check", "instances"]

_LARGEST_TARGET = 2.0  # Hypothesis refuses an infinite target, and any violation is enough


def instances(claim: str, edition: str | Edition = "corrected") -> "SearchStrategy[Instance]":
    """Return a strategy for runs that can bring a claim to its edge.

    Lemmas 3.4 to 3.11 get one iteration on a quadratic, with a barely aligned sketch, an
    adversary's model and a step that barely meets Assumption 3.3. Lemmas 3.10, 3.12 and 3.13 get
    long runs with any pattern of alignment and success, and Lemma 3.13 and Theorem 3.15 get
    descents from a radius that is far too large.

    Args:
        claim: "lemma-3.4", "lemma-3.5", one of "lemma-3.8" to "lemma-3.13", or "theorem-3.15".
        edition: "printed", "corrected", "sharpened", or a `variant`. It says what "aligned" means.
    """
    families, edition = find(claim, "families").families, resolve(edition)
    one_of = require("hypothesis.strategies", "dev").one_of
    from ._search.properties import choices

    return one_of([choices(family).map(partial(family.build, edition)) for family in families])


def check(instance: Instance, claim: str, edition: str | Edition = "corrected") -> Finding:
    """Inside a Hypothesis test: judge a claim, and steer the test towards where it is tight.

    Args:
        instance: The run. The claim is judged only if its hypotheses hold there.
        claim, edition: As in `instances`.

    Raises:
        AssertionError: The instance violates the claim.
    """
    trial = put_to_trial(instance, find(claim, "families"), edition)
    label = f"{claim}, {resolve(edition).name}"
    require("hypothesis", "dev").target(min(trial.closeness, _LARGEST_TARGET), label=label)
    if trial.finding.violation:
        raise AssertionError(f"{label}: {trial.finding.violation}\n{instance}")
    return trial.finding
