"""The sampler whose cost does not depend on n, against plain NumPy on whole matrices."""

import sys
from functools import partial

from _timing import meets, side_by_side

# isort: split
import numpy as np

import wellaligned

N, HUGE_N, P, RANK, ALPHA = 10**4, 10**9, 50, 5, 0.2
FAST_SAMPLES, PLAIN_SAMPLES = 10_000, 8


def norm_limit(sketch: str, n: int) -> float:
    """About the median of a Gaussian ‖P‖, so that the condition is in doubt."""
    return np.sqrt(n / P) + (0.97 if sketch == "gaussian" else 0)


def fast(sketch: str, n: int) -> float:
    p_max = norm_limit(sketch, n)
    return wellaligned.estimate(
        sketch, n=n, p=P, rank=RANK, alpha=ALPHA, p_max=p_max, samples=FAST_SAMPLES, rng=0
    ).probability


def plain(sketch: str) -> float:
    """Whole matrices, with the short cuts a NumPy user would take: coordinate axes, and no SVD."""
    rng, aligned = np.random.default_rng(0), 0
    for _ in range(PLAIN_SAMPLES):
        matrix = rng.standard_normal((N, P))
        if sketch == "gaussian":
            matrix /= np.sqrt(P)
            bounded = np.linalg.eigvalsh(matrix.T @ matrix)[-1] <= norm_limit(sketch, N) ** 2
        else:
            matrix, bounded = np.linalg.qr(matrix)[0] * np.sqrt(N / P), True
        others, last, gradient = matrix[: RANK - 1], matrix[RANK - 1], matrix[RANK]
        long_enough = min(np.linalg.norm(gradient), np.linalg.norm(last)) >= 1 - ALPHA
        aligned += bounded and long_enough and np.abs(others @ last).max() <= 2 * ALPHA
    return aligned / PLAIN_SAMPLES


def main() -> int:
    met = []
    for sketch in ("gaussian", "orthogonal"):
        tasks = {
            "plain": partial(plain, sketch),
            "fast": partial(fast, sketch, N),
            "huge": partial(fast, sketch, HUGE_N),
        }
        seconds = side_by_side(tasks, rounds=15)
        slow, quick = seconds["plain"] / PLAIN_SAMPLES, seconds["fast"] / FAST_SAMPLES
        print(f"{sketch}: {1e6 * quick:.1f} µs a sample, and {1e3 * slow:.1f} ms in plain NumPy")
        growth = seconds["huge"] / seconds["fast"]
        met.append(meets(f"{sketch}, speed-up at n = 1e4", slow / quick, at_least=300))
        met.append(meets(f"{sketch}, cost at n = 1e9 over n = 1e4", growth, at_most=1.2))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
