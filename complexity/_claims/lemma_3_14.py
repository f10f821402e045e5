"""Lemma 3.14: few runs have few aligned iterations."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from scipy.special import bdtr

from wellaligned._support.arguments import Array

from .._audit.cases import Cases
from .._audit.chance import ALIGNMENT_RATE
from .._audit.evidence import Evidence
from .._audit.finding import judge
from .._proofs.step import LOGARITHM, Step, induction
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.inequalities import Inequality
from .._theory.logic import le, lt
from .._theory.values import Values

shortfall, chance = sp.symbols("shortfall chance", positive=True)  # the lemma's δ; its left side

THRESHOLD = (1 - shortfall) * (1 - s.delta_S) * (s.k + 1)
EXPONENT = -(shortfall**2) * (1 - s.delta_S) * (s.k + 1) / 2
TAIL_BOUND = Inequality(
    "P[#A ≤ (1 − δ)(1 − δ_S)(K + 1)] ≤ exp(−δ²(1 − δ_S)(K + 1)/2)", chance, sp.exp(EXPONENT)
)

Tails: TypeAlias = Callable[[int, float], Array]
"""(iterations, δ_S) → P[#A ≤ m] for m = 0, …, iterations."""

_MISALIGNMENT = (0.0, 0.01, 0.1, 1 / 3, 0.5, 0.9, 0.99)


def binomial_tails(iterations: int, delta_S: float) -> Array:
    """Each sketch is aligned with probability 1 − δ_S, independently."""
    return bdtr(np.arange(iterations + 1), iterations, 1 - delta_S)


def adversary_tails(iterations: int, delta_S: float) -> Array:
    """For each m, the adversary that sees the past and picks each chance from 1 − δ_S to 1.

    Backward induction on how many more aligned iterations it can afford, which is all that the
    past can tell it. The payoff is linear in each chance, so one end of the range is best.
    """
    wins = np.ones(iterations + 1)
    for _ in range(iterations):
        if_aligned = np.append(0, wins[:-1])
        wins = np.maximum(if_aligned, (1 - delta_S) * if_aligned + delta_S * wins)
    return wins


def against_independence(edition: Edition) -> Evidence:
    """The lemma for sketches that are drawn independently."""
    return judge_tails(binomial_tails, (1, 2, 3, 10, 100, 1000), "Exact binomial tails", edition)


def against_adversary(edition: Edition) -> Evidence:
    """The lemma for every way of drawing sketches that Assumption 3.7 allows."""
    law = "Exact tails under the worst adversary that sees the past"
    return judge_tails(adversary_tails, (1, 2, 3, 10, 50, 200), law, edition)


def judge_tails(tails: Tails, lengths: tuple[int, ...], law: str, edition: Edition) -> Evidence:
    """Compare `tails` with the bound, at each δ where the left side jumps: the hardest cases."""
    finding = judge(CLAIM, ((None, cases) for cases in _cases(tails, lengths, edition)))
    summary = (
        f"{law}, for up to {max(lengths):,} iterations and {len(_MISALIGNMENT)} values of δ_S, at "
        "every δ where the probability jumps."
    )
    measured = finding.checked, finding.tightness, finding.violation
    return Evidence(CLAIM.id, edition.name, "exact", finding.verdict, summary, *measured)


def _cases(tails: Tails, lengths: tuple[int, ...], edition: Edition) -> Iterator[Cases]:
    for length, delta_S in product(lengths, _MISALIGNMENT):
        given: dict[str, Any] = {"k": length - 1, "delta_S": delta_S}
        mean = Values(edition, given).of(THRESHOLD, shortfall=0)
        most = np.flatnonzero(np.arange(length + 1) < mean)
        given |= {"shortfall": 1 - most / mean, "chance": tails(length, delta_S)[most]}
        lhs, rhs = map(Values(edition, given).of, (TAIL_BOUND.lhs, TAIL_BOUND.rhs))
        yield Cases(TAIL_BOUND, np.full(most.shape, length - 1), lhs, rhs, variables=given)


def _steps(edition: Edition) -> list[Step]:
    """Chernoff's argument, in the logarithm of the mean of (1 − δ)^#A."""
    log_mean, log_tail, odds = sp.symbols("log_mean log_tail chance_given_the_past", real=True)
    kept = 1 - shortfall
    markov = le(log_tail, log_mean - THRESHOLD * sp.log(kept))
    premises = [lt(0, kept), le(1 - s.delta_S, odds), le(odds, 1), sp.Eq(s.count, s.k + 1)]
    *kept_throughout, last = induction(
        "By induction on the mean of (1 − δ)^#A, and then Markov's inequality, the bound holds.",
        premises[:3],
        (log_mean, -shortfall * (1 - s.delta_S) * s.count),
        {log_mean: 0, s.count: 0},
        [{log_mean: log_mean + sp.log(1 - odds * shortfall), s.count: s.count + 1}],
        le(log_tail, EXPONENT),
        ["the tower property of conditional means", "Markov's inequality", LOGARITHM],
    )
    below_log = le((kept - 1 / kept) / 2, sp.log(kept))
    ending = replace(last, premises=[*last.premises, premises[3], markov, below_log])
    return [*kept_throughout, ending]


CLAIM = Claim(
    "lemma-3.14",
    subject="few runs have few aligned iterations",
    statement="For 0 < δ < 1, at most (1 − δ)(1 − δ_S)(K + 1) of the first K + 1 iterations are "
    "well aligned with probability at most exp(−δ²(1 − δ_S)(K + 1)/2).",
    needs=(ALIGNMENT_RATE.id,),
    steps=_steps,
    exact=(against_independence, against_adversary),
)
