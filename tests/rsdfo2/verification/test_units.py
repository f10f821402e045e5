"""Moving or rescaling x and f changes no verdict on a problem's honesty."""

from dataclasses import replace

import numpy as np
import pytest

from rsdfo2 import Problem, problems, verify

FAMILIES = (
    problems.saddle(4, rank=2),
    problems.ripple(4, rank=3),
    problems.cauchy(3, distance=1.5),
    problems.chain(3),
)
CHOSEN = {"theta-positive", "often-aligned"}  # these judge p and α, not the problem


def in_other_units(seed):
    """A family as F(y) = height·f((y − origin)/width) + level, with the options to match."""
    rng = np.random.default_rng(seed)
    base = FAMILIES[seed % len(FAMILIES)]
    height, width = 10.0 ** rng.uniform(-9, 9, 2)
    level = height * rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 7)
    origin = width * rng.choice([0, 1]) * 10 ** rng.uniform(0, 9) * rng.standard_normal(base.n)

    def hess(y):
        return height / width**2 * (base.hess((y - origin) / width) @ np.eye(base.n))

    problem = Problem(
        lambda y: height * base.fun((y - origin) / width) + level,
        origin + width * base.x0,
        grad=lambda y: height / width * base.grad((y - origin) / width),
        hess=hess,
        f_low=level,
        hessian_bound=height / width**2 * base.hessian_bound,
        hessian_lipschitz=height / width**3 * base.hessian_lipschitz,
        rank=base.rank,
        active_dimension=base.active_dimension,
    )
    sigma = min(height / width, height / width**2)  # σ mixes a slope with a curvature
    options = {
        "eps": 1e-3 * sigma,
        "mu": sigma / width,
        "delta_0": width,
        "delta_max": 10 * width,
        "model": rng.choice(["interpolation", "taylor"]).item(),
    }
    return problem, options | {"p": 3, "runs": 1, "maxiter": 15, "edition": "general", "rng": seed}


def violated(report):
    findings = [*report.claims.values(), *report.local.values(), *report.hypotheses.values()]
    return {f.id: f.note for f in findings if f.verdict == "violated" and f.id not in CHOSEN}


@pytest.mark.parametrize("seed", range(12))
def test_no_correct_problem_is_violated(seed):
    problem, options = in_other_units(seed)
    missing = [(), ("hess",), ("grad", "hess")][seed % 3]
    assert not violated(verify(replace(problem, **dict.fromkeys(missing)), **options))


@pytest.mark.parametrize("seed", range(12, 24))
def test_no_wrong_derivative_is_ok(seed):
    problem, options = in_other_units(seed)
    name = ["grad", "hess"][seed // 4 % 2]
    right = getattr(problem, name)
    factors = np.ones(np.shape(right(problem.x0)))
    factors.flat[0] = 1.1
    unstated = dict.fromkeys(["hessian_bound", "hessian_lipschitz", "rank", "active_dimension"])
    wrong = replace(problem, **{name: lambda y: factors * right(y)}, **unstated)
    report = verify(wrong, **options)
    assert not report.ok
    assert report.hypotheses["assumption-3.2"].note.startswith(f"{name} is not the")
