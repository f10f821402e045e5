"""Families of instances: a builder, and the range of each of its arguments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._audit.trace import COLUMNS, Trace
from ..._theory import inequalities as rules
from ..._theory.editions import PRINTED, Edition
from ..._theory.values import Values
from ..instance import Instance


@dataclass(frozen=True)
class Scale:
    """A positive number, spread evenly over the orders of magnitude from `low` to `high`."""

    low: float
    high: float

    # Bounds are attained at the ends of a range, so a third of the notches lie beyond them.
    NOTCHES = (-250, 1250)

    def at(self, notch: int) -> float:
        share = min(max(notch / sum(self.NOTCHES), 0), 1)
        return float(self.low ** (1 - share) * self.high**share)

    def draw(self, rng: np.random.Generator) -> float:
        return self.at(int(rng.integers(*self.NOTCHES)))


@dataclass(frozen=True)
class Choice:
    """One of a few options, the simplest first."""

    options: Sequence[Any]

    def draw(self, rng: np.random.Generator) -> Any:
        return self.options[int(rng.integers(len(self.options)))]


@dataclass(frozen=True)
class Word:
    """Any word of one to `longest` of these letters."""

    letters: str
    longest: int

    def draw(self, rng: np.random.Generator) -> str:
        # Uneven frequencies give the long runs of one letter that even ones almost never do.
        frequencies = rng.dirichlet(np.ones(len(self.letters)))
        length = rng.integers(1, self.longest, endpoint=True)
        return "".join(rng.choice(list(self.letters), length, p=frequencies))


Knob = Scale | Choice | Word

Attempt = Callable[[Mapping[str, Any]], float]
"""Builds and judges one instance, and returns its closeness; above 1, the search is over."""


@dataclass(frozen=True, eq=False)
class Family:
    """`builder(edition, **choices)` is a plain function, which NumPy or Hypothesis can drive."""

    builder: Callable[..., Instance]
    knobs: Mapping[str, Knob]

    def build(self, edition: Edition, choices: Mapping[str, Any]) -> Instance:
        ordered = {name: choices[name] for name in self.knobs}
        return replace(self.builder(edition, **ordered), choices=ordered)


def best_constants(trace: Trace) -> dict[str, float]:
    """The κ with which the run's models and steps only just meet their hypotheses."""
    names = ("kappa_ef", "kappa_eg", "kappa_eh", "kappa_s")
    columns = {name: getattr(trace, name) for name in COLUMNS}
    at_one = Values(PRINTED, columns | dict.fromkeys(names, 1.0))

    def largest_ratio(rule: rules.Inequality) -> float:
        lhs, rhs = at_one.of(rule.lhs), at_one.of(rule.rhs)
        return float(np.max(lhs[lhs > 0] / rhs[lhs > 0], initial=0))

    return {
        "kappa_ef": largest_ratio(rules.VALUE_ERROR),
        "kappa_eg": largest_ratio(rules.GRADIENT_ERROR),
        "kappa_eh": largest_ratio(rules.HESSIAN_ERROR),
        "kappa_H": max(float(trace.model_hessian_norm.max()), 1.0),
        "kappa_s": 1 / max(largest_ratio(rules.SUFFICIENT_DECREASE), 1.0),
    }
