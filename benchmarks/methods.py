"""Four variants of Algorithm 2 and random ones, with the trials that their bounds must pass."""

import sympy as sp

import complexity
import rsdfo2
from complexity import Method
from complexity import symbols as s

STEEP, GOOD = s.model_sigma >= s.mu * s.radius, s.ratio >= s.eta
UP, SAME, DOWN = s.gamma_inc * s.radius, s.radius, s.gamma_dec * s.radius
THREE_WAY = sp.Piecewise((DOWN, ~s.successful), (UP, s.ratio >= 0.75), (SAME, True))
METHODS = [
    Method("Algorithm 2"),
    Method(
        "keep every gain", accept=GOOD, next_radius=sp.Piecewise((UP, STEEP & GOOD), (DOWN, True))
    ),
    Method("three-way", next_radius=THREE_WAY),
    Method("no test on σᵐ", accept=GOOD),
]
SETTING = {"alpha": 0.1, "M": 1, "r": 1, "kappa_ef": 2, "kappa_eg": 3, "kappa_eh": 5, "kappa_H": 10}


def bound(method, delta_S, delta_kappa=0):
    """The worst case in the setting of the manual's table, or None if there is none."""
    given = complexity.Parameters(**SETTING, f_gap=7, delta_max=8, delta_S=delta_S)
    try:
        return complexity.worst_case(
            given, 0.1, "sharpened", delta_kappa=delta_kappa, method=method
        )
    except complexity.HypothesisError:
        return None


def random_method(rng):
    """Two cuts in R and two in σᵐ/Δ, with factors that may or may not be powers of 2."""

    def one_of(*options):
        return options[rng.integers(len(options))]

    low, high = one_of(0, 0.05, s.eta), one_of(0.3, 0.5, 0.75)
    flat, steep = one_of(0.25, s.mu / 2, s.mu), one_of(s.mu, 2, 4)
    good, sloped = s.ratio >= low, s.model_sigma >= flat * s.radius
    factor = sp.Piecewise(
        (one_of(2, 3, 4), (s.ratio >= high) & (s.model_sigma >= steep * s.radius)),
        (one_of(1, 1.5, 2, 0.75), (s.ratio >= s.eta) & sloped),
        (one_of(0.5, 0.75), good),
        (one_of(0.25, 0.5, 0.6), True),
    )
    return Method("random", accept=one_of(good, good & sloped), next_radius=factor * s.radius)


def beyond_its_bound(method, rng, check=True):
    """Whether the certificate fails, or the adversary passes the bound. None without a bound.

    The simulated mean has a standard error below 1%, so 5% is beyond chance.
    """
    delta_S = rng.choice([0, 0.1, 0.3])
    if not (worst := bound(method, delta_S, rng.choice([0, delta_S / 2]))):
        return None
    share = worst.adversary.simulate(maxiter=600, rng=rng).share
    return share > 1.05 or (check and not worst.check())


def washboard_share(method):
    """The iterations of a real run over its bound, which is sure since δ_S = 0; 0 without one."""
    problem, radii = rsdfo2.problems.washboard(ridges=20), {"delta_0": 2**-7, "delta_max": 1}
    report = rsdfo2.verify(problem, model="taylor", **radii, runs=1, method=method, rng=0)
    assert report.ok
    worst = report.worst_case
    return float((len(report.traces[0]) - 1) / worst.iterations) if worst else 0.0
