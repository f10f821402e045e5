"""Lemma 3.14: few runs have few aligned iterations."""

from dataclasses import replace

import sympy as sp

from .._audit.chance import ALIGNMENT_RATE
from .._proofs.step import LOGARITHM, Step, induction
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import Edition
from .._theory.lemmas import EXPONENT, THRESHOLD
from .._theory.logic import le, lt
from .._theory.symbols import shortfall
from .chernoff import against_adversary, against_independence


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
