"""The tail law: its speed, and how near it is to the truth from whole matrices.

python benchmarks/tail_law.py [speed | accuracy]
"""

import sys
from bisect import bisect_left
from functools import partial

from _timing import meets, side_by_side

# isort: split
import numpy as np
from scipy import stats

import wellaligned

N, ALPHA, SAMPLES = 300, 0.5, 1000
SKETCHES = ("gaussian", "orthogonal")


def saddle(positive, *negative):
    return np.concatenate([positive[: len(positive) - len(negative)], negative])


i = np.arange(1.0, N + 1)
SPECTRA = {
    "i⁻², τ = 0.01": saddle(i**-2, -0.01),
    "i⁻², τ = 0.001": saddle(i**-2, -0.001),
    "1/i, τ = 0.3": saddle(1 / i, -0.3),
    "1/i, τ = 0.05": saddle(1 / i, -0.05),
    "exp(−i/3), τ = 0.01": saddle(np.exp(-i / 3), -0.01),
    "flat, τ = 20": saddle(i**0, -20),
    "flat, τ = 5": saddle(i**0, -5),
    "rank 10, τ = 0.01": saddle(1.0 * (i < 10), -0.01),
    "i⁻², 3 negative": saddle(i**-2, -0.002, -0.005, -0.01),
    "1/i, 10 negative": saddle(1 / i, *-0.1 / i[9::-1]),
}
# The law's known limits, reported but not held to the target. It counts an eigenvalue equal to τ as
# a whole dimension where half would do, and aims at only one of several equal negative ones.
HARD = {
    "±1/i": np.concatenate([1 / i[: N // 2], -1 / i[: N // 2]]),
    "30 equal to τ": saddle(1.0 * (i <= 30), -1),
    "i⁻², 10 equal negative": saddle(i**-2, *[-0.01] * 10),
}


def law(sketch, spectrum, p):
    return wellaligned.exact(sketch, spectrum=spectrum, p=p, alpha=ALPHA).lower_bound


def seen(sketch, spectrum, p):
    """How many of SAMPLES whole matrices show τ̂ ≥ (1 − α)²·τ, in plain NumPy."""
    rng, count = np.random.default_rng(p), 0
    for _ in range(SAMPLES // 50):
        P = rng.standard_normal((50, N, p))
        P = P / np.sqrt(p) if sketch == "gaussian" else np.linalg.qr(P).Q * np.sqrt(N / p)
        least = np.linalg.eigvalsh((P.mT * spectrum) @ P)[:, 0]
        count += int(np.sum(least <= (1 - ALPHA) ** 2 * spectrum.min()))
    return count


def compare(sketch, spectrum):
    """The p at which the truth and the law reach 0.9, and whether the law stayed below it."""
    by_law = 1 + bisect_left(range(1, N), True, key=lambda p: law(sketch, spectrum, p) >= 0.9)
    counts = {}

    def serves(p):
        counts[p] = seen(sketch, spectrum, p)
        return counts[p] >= 0.9 * SAMPLES

    true = 1 + bisect_left(range(1, by_law), True, key=serves)
    chances = (stats.binom.cdf(k, SAMPLES, law(sketch, spectrum, p)) for p, k in counts.items())
    return true, by_law, min(chances) > 1e-5


def accuracy():
    met = []
    for name, spectrum in (SPECTRA | HARD).items():
        for sketch in SKETCHES:
            true, by_law, below = compare(sketch, spectrum)
            guess = wellaligned.least_p(sketch, hessian=spectrum, alpha=ALPHA, rng=0)
            label = f"{name}, {sketch}: p = {true}, least_p {guess}, law {by_law}, ratio"
            met += [meets(label, by_law / true, at_most=1.5) or name in HARD, below]
            if not below:
                print("  THE LAW IS ABOVE THE TRUTH")
    return all(met)


def speed():
    j = np.arange(1.0, 10**5 + 1)
    questions = {
        "10⁵ distinct": (saddle(1 / j, -0.01), 1150),
        "10⁵ distinct, half negative": (np.append(1 / j[::2], -0.01 / j[::2]), 1150),
        "n = 10⁹": ({1.0: 20, 1e-3: 10**4, 1e-9: 10**9 - 10_021, -0.1: 1}, 200),
    }
    tasks = {
        f"the law, {name}, {sketch}": partial(law, sketch, *question)
        for name, question in questions.items()
        for sketch in SKETCHES
    }
    met = [meets(f"seconds for {k}", t, at_most=1) for k, t in side_by_side(tasks, 3).items()]

    place = {"n": 10**6, "rank": 5, "p": 40_000, "alpha": 0.005, "p_max": 6.0}
    operator = partial(np.multiply, saddle(1 / j, -0.01))
    tasks = {
        "10,000 Gaussian norms at p = 40,000": partial(wellaligned.estimate, "gaussian", **place),
        "least_p from an operator at n = 10⁵": partial(
            wellaligned.least_p, "orthogonal", hessian=operator, n=j.size
        ),
    }
    met += [meets(f"seconds for {k}", t, at_most=10) for k, t in side_by_side(tasks, 1).items()]
    return all(met)


if __name__ == "__main__":
    parts = {"speed": speed, "accuracy": accuracy}
    sys.exit(not all([parts[name]() for name in sys.argv[1:] or parts]))  # noqa: C419
