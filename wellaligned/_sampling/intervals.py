"""Clopper–Pearson intervals, and when to look at them if sampling is to stop at a given width."""

import math
from dataclasses import dataclass

import scipy  # it loads `special` on first use, which keeps start-up quick


@dataclass(frozen=True)
class Proportion:
    """How often an event occurred: `successes` in `samples`, their ratio, and its interval."""

    successes: int
    samples: int
    probability: float
    interval: tuple[float, float]


def proportion(successes: int, samples: int, risk: float) -> Proportion:
    """Estimate a probability, with an interval that misses it with a chance of at most `risk`."""
    failures = samples - successes
    low = scipy.special.betaincinv(successes, failures + 1, risk / 2) if successes else 0.0
    high = scipy.special.betainccinv(successes + 1, failures, risk / 2) if failures else 1.0
    return Proportion(int(successes), samples, successes / samples, (float(low), float(high)))


def looks(width: float, risk: float, most: int | None = None) -> tuple[list[int], float]:
    """Return the sample sizes at which to test the width, and the risk to take at each.

    The sizes are fixed beforehand and share `risk`, so all their intervals cover together, and
    so does the one at which sampling stops. At the last size, unless `most` cuts it short,
    Hoeffding's inequality puts any interval within `width`.
    """
    count = max(math.ceil(-math.log2(width)), 1)
    last = 2 * math.log(2 * count / risk) / width**2
    sizes = {math.ceil(min(last / 2**halvings, most or math.inf)) for halvings in range(count)}
    return sorted(sizes), risk / count
