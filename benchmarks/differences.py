"""Are the derivatives by differences within their stated errors, on generated functions?

    python benchmarks/differences.py [FUNCTIONS] [FUNCTIONS FOR THE PEERS]

Targets: the true error is within the stated one for 99% of the functions, and never beyond 10
times it; and without noise, at ordinary scales, the Hessian is right to 1e-5 of its norm. Beside
ours stand scipy.differentiate and, if it is installed, numdifftools.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from differences_functions import Case, draw
from scipy import differentiate

from rsdfo2 import Problem


def ours(fun: Callable, case: Case, *, single_use: bool = False) -> Iterator[tuple]:
    """As `Problem.from_function` takes them, or as `verify` does along a run."""
    problem = Problem(fun, case.points[0])._completed("differences", single_use=single_use)
    grad: Any = problem.grad
    hess: Any = problem.hess
    for x in case.points:
        yield (grad(x), grad.error_bound(x)), (hess(x), hess.error_bound(x))


def in_verify(fun: Callable, case: Case) -> Iterator[tuple]:
    return ours(fun, case, single_use=True)


def scipy_differentiate(fun: Callable, case: Case) -> Iterator[tuple]:
    def columns(x: Any) -> Any:
        return np.apply_along_axis(lambda point: float(fun(point)), 0, x)

    for x in case.points:
        g, H = differentiate.jacobian(columns, x), differentiate.hessian(columns, x, maxiter=3)
        yield (g.df, np.linalg.norm(g.error)), (H.ddf, np.linalg.norm(H.error))


def numdifftools(fun: Callable, case: Case) -> Iterator[tuple]:
    import numdifftools as nd

    for x in case.points:
        found = (
            kind(lambda y: float(fun(y)), full_output=True)(x) for kind in (nd.Gradient, nd.Hessian)
        )
        yield tuple((each.estimate, np.linalg.norm(each.error_estimate)) for each in found)


def score(method: Callable, case: Case) -> tuple[float, float, float]:
    """The largest true error over the stated one; that of the Hessian over its norm; the calls."""
    fun, calls = case.function(), 0

    def counted(x: Any) -> Any:
        nonlocal calls
        calls += 1
        return fun(x)

    ratios, relative = [0.0], [0.0]
    with np.errstate(all="ignore"):
        for found, truths in zip(method(counted, case), case.truths, strict=True):
            for (value, stated), truth in zip(found, truths, strict=True):
                error = np.linalg.norm(value - truth, 2) if np.isfinite(value).all() else np.inf
                ratios.append(error and error / stated)
            # A Hessian that vanishes by symmetry has no norm to be measured against.
            relative.append(error / max(np.linalg.norm(each[1], 2) for each in case.truths))
    return np.nan_to_num(ratios, nan=np.inf).max(), max(relative), calls / len(case.points)


def main(count: int = 1000, for_peers: int = 100) -> None:
    warnings.simplefilter("ignore")
    cases = [draw(seed) for seed in range(count)]
    plain = np.array([case.ordinary and case.noise == "none" for case in cases])
    scores = defaultdict(list)
    print(f"{'':22}{'within':>8}{'beyond 10×':>12}{'worst':>10}{'to 1e-5':>10}{'calls':>8}")
    for method in (ours, in_verify, scipy_differentiate, numdifftools):
        for case in cases if method in (ours, in_verify) else cases[:for_peers]:
            try:
                scores[method].append(score(method, case))
            except ImportError:
                break
            except (ArithmeticError, ValueError):  # it left the domain, and gave nothing
                scores[method].append((np.inf, np.inf, np.nan))
        if scores[method]:
            ratio, relative, calls = np.transpose(scores[method])
            print(
                f"{method.__name__:22}{np.mean(ratio <= 1):8.1%}{np.sum(ratio > 10):12}"
                f"{ratio.max():10.2g}{np.mean(relative[plain[: len(ratio)]] <= 1e-5):10.1%}"
                f"{np.nanmedian(calls):8.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
