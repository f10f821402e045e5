"""The facts about one iteration as claims, to be proved, searched and audited like any other."""

from collections.abc import Iterator

import sympy as sp

from .._audit.finding import Cases
from .._audit.run import AuditedRun
from .._theory import inequalities as rules
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.editions import greatest
from .._theory.hypotheses import ACCEPTANCE, GOOD_STEPS
from .._theory.logic import le
from . import facts

_LOW = facts.low(facts.SEEN, s.centre_gradient_error, s.centre_hessian_error)
_NO_RISE = rules.Inequality("0 ≤ decrease on success", sp.S.Zero, s.decrease)


def every_success(run: AuditedRun) -> Iterator[Cases]:
    yield run.compare(_NO_RISE, run.trace.successful)


FORCED_SUCCESS = Claim(
    "forced-success",
    s.successful,
    given=[s.aligned, *(le(*test) for test in facts.tests(_LOW, s.radius))],
    subject="an aligned iteration succeeds at a safe radius",
    statement="If σ ≥ ε, an aligned iteration with μΔ ≤ low and κ_ef·Δ³ ≤ (1 − η)·pred(low) "
    "succeeds.",
    reading="the radius is not safe on aligned failure",
    if_unmet="No aligned iteration had so small a radius: run again with a tiny delta_0.",
)
ALIGNED_GAIN = Claim(
    "aligned-gain",
    le(facts.gain(greatest(_LOW, s.mu * s.radius), s.radius, s.radius), s.decrease),
    given=[s.aligned, s.successful],
    subject="what an aligned success gains",
    statement="If σ ≥ ε, an aligned success lowers f by at least gain(max(low, μΔ)).",
    reading="gain(max(low, μΔ)) ≤ decrease",
)
BOUNDED_GAIN = Claim(
    "bounded-gain",
    le(facts.gain(s.mu * s.radius, s.radius, s.radius), s.decrease),
    given=[s.successful],
    subject="what a success gains where the κ hold",
    statement="A success for which the κ hold lowers f by at least gain(μΔ).",
    reading="gain(μΔ) ≤ decrease",
)
# The standing hypotheses include the κ, which this one must do without.
NO_RISE = Claim(
    "no-rise",
    le(_NO_RISE.lhs, _NO_RISE.rhs),
    given=[s.successful],
    subject="no success raises f",
    statement="No success raises f, even where the κ fail.",
    needs=(GOOD_STEPS.id, ACCEPTANCE.id),
)

FACTS = (FORCED_SUCCESS, ALIGNED_GAIN, BOUNDED_GAIN, NO_RISE)
