"""The worst case: its time, its distance from the theorem, and how near anything comes to it."""

import itertools
import sys
from dataclasses import replace
from functools import partial

from _timing import meets, side_by_side

# isort: split
import numpy as np

import complexity
import rsdfo2
from rsdfo2.problems import saddle, washboard

USUAL = complexity.Parameters(
    alpha=0.05, M=1, r=3, kappa_ef=2, kappa_eg=3, kappa_eh=5, kappa_H=10, f_gap=7, delta_S=0.1
)
GAMMAS = (4, 0.5), (2, 0.5), (3, 0.5), (2.5, 0.6), (1.1, 0.9)
SADDLES = (1000, 5, 16, 1e-2), (50, 2, 8, 1e-3)  # n, rank, p, ε

# At a crest, the stencil of radius `width` sees this share of the curvature.
SEEN_BY_STENCIL = 0.1046


def programs() -> list[bool]:
    met = []
    for up, down in GAMMAS:
        parameters = replace(USUAL, gamma_inc=up, gamma_dec=down)
        solve = partial(complexity.worst_case, parameters, edition="sharpened")
        times = side_by_side({eps: partial(solve, eps=eps) for eps in (0.1, 1e-40)}, rounds=2)
        met.append(meets(f"seconds at γ = {up}, {down}", max(times.values()), at_most=1))
        share = solve(eps=0.1).adversary.simulate(rng=0).share
        met.append(meets("  the adversary's share of the bound", share, at_least=0.95))
    return met


def saddles() -> list[bool]:
    met = []
    for usual, rank, p, eps in SADDLES:
        verify = partial(rsdfo2.verify, p=p, eps=eps, edition="sharpened", runs=1, rng=0)
        reports = {n: verify(saddle(n, rank=rank), maxiter=2) for n in {50, usual, 10**6}}
        bounds = {n: report.worst_case.iterations for n, report in reports.items()}
        theorem = float(reports[usual].bound.iterations)
        print(f"saddle, n = {usual}, rank {rank}: {bounds[usual]:.2g}; theorem {theorem:.2g}")
        met.append(meets("  the theorem over it", theorem / bounds[usual], at_least=1e7))
        met.append(meets("  n = 1e6 over n = 50", bounds[10**6] / bounds[50], at_most=10))
    return met


def on_washboard(eta, L_H=1.0, eps=1e-2, *, seen=1.0, stride=1, ridges=100, **settings):
    """Runs whose models see `seen` of the curvature, and whose steps pass `stride` crests."""
    width, odds = 4 * eps / L_H, seen * stride * eta / (1 - eta)
    problem = washboard(eps=eps, eta=odds / (1 + odds), width=width, ridges=ridges * stride)
    radii = {"delta_0": stride * width, "delta_max": 64 * width}
    settings = {"model": "taylor", "runs": 1, "mu": seen * eps / radii["delta_0"]} | settings
    return rsdfo2.verify(problem, eps=eps, eta=eta, rng=0, **radii, **settings)


def share(report, worst=None) -> float:
    return np.mean(report.hitting_times) / (worst or report.worst_case).iterations


def washboards() -> list[bool]:
    met = []
    for eta in 0.01, 0.05, 0.1, 0.2, 0.25, 0.5:
        # Past ε = L_H²/16, the facts allow steps down a gradient to gain less than a ridge does.
        cases = itertools.product((0.4, 1000), (1e-2, 1e-5))
        least = min(share(on_washboard(eta, L_H, eps)) for L_H, eps in cases)
        label = f"washboard at η = {eta}, least share over L_H and ε"
        if eta <= 0.25:
            met.append(meets(label, least, at_least=0.2))
        else:
            print(f"{label}: {least:.3g}")
        stencil = on_washboard(eta, seen=SEEN_BY_STENCIL, model="interpolation")
        print(f"  with interpolation models: {share(stencil):.3g}")
    return met


def blind_sketches() -> None:
    """P is 1, or with probability δ_S is 0. A step shorter than a ridge ends the run."""
    for delta_S in 0.01, 0.1, 0.3:

        def sketch(n, p, rng, delta_S=delta_S):
            return np.full((1, 1), float(rng.random() >= delta_S))

        shares = {}
        for stride in 1, 2, 4, 8:
            report = on_washboard(0.1, stride=stride, ridges=30, sketch=sketch, runs=10)
            parameters = replace(report.parameters, alpha=1e-6, delta_S=delta_S)
            exact = {"centre_errors": (0, 0), "delta_kappa": 0}
            shares[stride] = share(report, complexity.worst_case(parameters, report.eps, **exact))
        best = max(shares, key=shares.get)
        print(f"washboard at δ_S = {delta_S}: {shares[best]:.3g}, with steps of {best} ridges")


def main() -> int:
    met = [*programs(), *saddles(), *washboards()]
    blind_sketches()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
