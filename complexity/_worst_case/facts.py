"""The facts about one iteration as claims, to be proved, searched and audited like any other."""

from collections.abc import Iterator

import sympy as sp

from .._audit.finding import Cases
from .._audit.run import AuditedRun
from .._theory import symbols as s
from .._theory.claim import Claim
from .._theory.hypotheses import ACCEPTANCE, GOOD_STEPS
from .._theory.logic import Inequality, greatest, le, least
from .._theory.method import Method, is_algorithm_2
from .game import SEEN

# The least σᵐ of an aligned iteration with σ ≥ ε.
_LOW = SEEN - greatest(s.centre_gradient_error, s.centre_hessian_error)
_ERROR = s.kappa_ef * s.radius**3
_NO_RISE = Inequality("0 ≤ decrease on success", sp.S.Zero, s.decrease)


def _prediction(sigma: sp.Expr) -> sp.Expr:
    """pred: the least decrease that the model predicts when σᵐ ≥ `sigma` ≥ 0."""
    return s.kappa_s * sigma * least(s.radius**2, s.radius, sigma / s.kappa_H)


def _gain(sigma: sp.Expr) -> sp.Expr:
    """The least decrease in f when R ≥ η and σᵐ ≥ `sigma` ≥ 0."""
    return greatest(s.eta * _prediction(sigma), _prediction(sigma) - _ERROR)


def every_success(run: AuditedRun) -> Iterator[Cases]:
    yield run.compare(_NO_RISE, run.trace.successful)


FORCED_SUCCESS = Claim(
    "forced-success",
    s.successful,
    given=[s.aligned, le(s.mu * s.radius, _LOW), le(_ERROR, (1 - s.eta) * _prediction(_LOW))],
    subject="an aligned iteration succeeds at a safe radius",
    statement="If σ ≥ ε, an aligned iteration with μΔ ≤ low and κ_ef·Δ³ ≤ (1 − η)·pred(low) "
    "succeeds.",
    reading="the radius is not safe on aligned failure",
    if_unmet="No aligned iteration had so small a radius: run again with a tiny delta_0.",
)
ALIGNED_GAIN = Claim(
    "aligned-gain",
    le(_gain(greatest(_LOW, s.mu * s.radius)), s.decrease),
    given=[s.aligned, s.successful],
    subject="what an aligned success gains",
    statement="If σ ≥ ε, an aligned success lowers f by at least gain(max(low, μΔ)).",
    reading="gain(max(low, μΔ)) ≤ decrease",
)
BOUNDED_GAIN = Claim(
    "bounded-gain",
    le(_gain(s.mu * s.radius), s.decrease),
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

ALIGNED_MODEL = Claim(
    "aligned-model",
    le(_LOW, s.model_sigma),
    given=[s.aligned],
    subject="the model of an aligned iteration sees σ",
    statement="If σ ≥ ε, an aligned iteration has σᵐ ≥ low.",
    reading="low ≤ σᵐ",
)
LEAST_PREDICTION = Claim(
    "least-prediction",
    le(_prediction(s.model_sigma), s.predicted),
    subject="what the model predicts",
    statement="The model predicts a decrease of at least pred(σᵐ).",
    reading="pred(σᵐ) ≤ predicted decrease",
)


def facts_of(method: Method) -> tuple[Claim, ...]:
    """What the game assumes of any method; for Algorithm 2, what that means on its own boxes."""
    own = (FORCED_SUCCESS, ALIGNED_GAIN, BOUNDED_GAIN)
    return (*(own if is_algorithm_2(method) else (ALIGNED_MODEL, LEAST_PREDICTION)), NO_RISE)
