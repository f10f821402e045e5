"""The paper's options, against a plain transcription of Algorithms 3 and 4 that updates nothing."""

from functools import partial

import numpy as np
import pytest

from rsdfo2 import rsdfo_q, solve_trust_region
from tests.rsdfo2.solvers.practical.counting import calls_to_reach


def interpolate(steps, rises, prior):
    """Powell's saddle-point system for the least change to the Hessian."""
    (m, p), unit = steps.shape, np.abs(steps).max()
    Z, misfits = steps / unit, rises - np.vecdot(steps @ prior, steps) / 2
    system = np.block([[(Z @ Z.T) ** 2 / 2, Z], [Z.T, np.zeros((p, p))]])
    solution = np.linalg.lstsq(system, np.append(misfits, np.zeros(p)))[0]
    return solution[m:] / unit, prior + (Z.T * solution[:m]) @ Z / unit**2


def offsets(points, centre):
    return np.array([y - centre[1] for _, y in points]).reshape(-1, centre[1].size)


def worst(steps, radius, trial=None):
    inverse = np.linalg.inv(steps)
    lagrange = np.linalg.norm(inverse, axis=0) if trial is None else np.abs(trial @ inverse)
    return np.argmax(lagrange * np.maximum(np.linalg.norm(steps / radius, axis=1) ** 4, 1))


def next_radius(radius, length, ratio):
    if ratio > 0.7:
        return max(2 * radius, 4 * length)
    return max(radius / 2, length) if ratio >= 0.1 else min(radius / 2, length)


def transcription(fun, x0, p, rng, target):
    """Run until `target`, with q = 2p + 1 and p < min(n, 15). A point is a pair (f(y), y)."""
    centre, primary, secondary = (fun(x0), x0), [], []
    Q, H, radius, rho, short = np.zeros((x0.size, p)), np.zeros((p, p)), 0.1, 0.1, 0
    while centre[0] > target:
        spanning = np.vstack([offsets(primary, centre), rng.standard_normal((p, x0.size))])
        basis, triangle = np.linalg.qr(spanning[:p].T)
        for direction in (basis * np.sign(triangle.diagonal())).T[len(primary) :]:
            primary.append((fun(y := centre[1] + radius * direction), y))
        centre, *primary = sorted([centre, *primary], key=lambda point: point[0])
        points, turn, Q = primary + secondary[-p:], basis.T @ Q, basis
        rises = np.array([value - centre[0] for value, _ in points])
        g, H = interpolate(offsets(points, centre) @ Q, rises, turn @ H @ turn.T)
        step, ratio, before = solve_trust_region(g, H, radius), -1.0, radius
        length = np.linalg.norm(step)
        short = short + 1 if min(length, radius) <= rho * (1 + 1e-12) else 0
        secondary.append(primary.pop(worst(offsets(primary, centre) @ Q, before, step)))
        radius = max(radius / 2, rho)
        if length >= rho / 2:
            trial = fun(y := centre[1] + Q @ step), y
            ratio = (trial[0] - centre[0]) / (g @ step + step @ H @ step / 2)
            radius = max(next_radius(before, length, ratio), rho)
            centre, other = (trial, centre) if ratio > 0 else (centre, trial)
            primary.append(other)
            secondary.append(primary.pop(worst(offsets(primary, centre) @ Q, before)))
        if ratio < 0 and before <= rho and short > 5:
            rho, radius, short = rho / 10, rho / 2, 0


@pytest.mark.parametrize(("n", "p"), [(12, 8), (32, 10)])
def test_the_papers_options_take_about_as_many_evaluations(n, p):
    weights, x0 = np.linspace(1, 10, n), np.ones(n)
    target = weights.sum() / 1000

    def cost(solve):
        runs = [partial(solve, rng=np.random.default_rng(seed)) for seed in range(5)]
        return np.median([calls_to_reach(target, run, lambda x: weights @ x**2) for run in runs])

    ours = cost(partial(rsdfo_q, x0=x0, p=p, sampling="random", secondary="exact", maxfev=60 * n))
    plain = cost(partial(transcription, x0=x0, p=p, target=target))
    assert plain / 2 < ours < 2 * plain
