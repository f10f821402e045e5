"""One entry point for the three methods."""

from collections.abc import Callable
from typing import Any

import scipy.optimize
from numpy.typing import ArrayLike

from wellaligned._support.arguments import choice

from .methods import first_order, second_order
from .practical import rsdfo_q
from .values import as_start

METHODS: dict[str, Callable[..., scipy.optimize.OptimizeResult]] = {
    "rsdfo-q": rsdfo_q,
    "second-order": second_order,
    "first-order": first_order,
}


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | Callable[..., scipy.optimize.OptimizeResult] = "rsdfo-q",
    **options: Any,
) -> scipy.optimize.OptimizeResult:
    """Minimise a function of n variables, without constraints, in random subspaces.

    A method reports `success` only after a search for descent along each variable, at its own
    scale, has found none. If it finds some, the run goes on in the units that the search measured.

    If `fun` raises, or on Ctrl-C, the exception goes on to the caller with the result so far as
    its attribute `partial_result`.

    Args:
        fun: The objective, `fun(x, *args) -> float`. A value that is NaN, infinite or above 1e100
            in size counts as a failed evaluation, and enters no model.
        x0: The starting point, or an earlier result. It is not changed.
        args: Further arguments of `fun`, and of its derivatives.
        method: "rsdfo-q" (`rsdfo_q`, the practical one), "second-order" (`second_order`) or
            "first-order" (`first_order`).
        **options: The method's own, such as the subspace dimension `p`, and those below.

    Keyword Args:
        x_scale: The typical size of each variable, or one size for all. The method then works on
            x/x_scale, to which `tol` and the radii refer; all else stays in your units. "jac"
            measures the sizes at x0, at several evaluations a variable.
        tol: The trust-region radius at which to stop (default 1e-8).
        maxfev: The most calls of `fun` (default 1000·n; inf for no limit).
        maxiter: The most iterations (default: no limit).
        maxtime: The most seconds, checked between evaluations (default: no limit).
        rng: A seed or a `numpy.random.Generator`.
        callback: Called after each iteration as `callback(intermediate_result)`, if its parameter
            has that name, or else as `callback(x)`. It ends the run by raising `StopIteration`.
        vectorized: If true, `fun` takes an (n, S) array of S points and returns S values.
        workers: A number of processes (-1 for every core), or a map-like `workers(fun, points)`,
            for the evaluations of an iteration that do not depend on one another.
        history: True adds `x_history` and `fun_history` to the result; "values" only the latter.
        progress: Called after each iteration with the evaluations made and `maxfev`.
        disp: If true, print a line about once a second, and the reason for stopping.
        jac, hess, hessp: Derivatives, as in SciPy, for the methods that have a Taylor model.

    Returns:
        An `OptimizeResult`: the best point `x` and its value `fun`; `success`, `status` and
        `message`; `nit`, `nfev` and the failed evaluations `nfail`; the last `radius`; and the
        `seed` that, passed as `rng`, repeats the run.
    """
    if not callable(method):
        name = method.lower().replace("_", "-") if isinstance(method, str) else method
        method = METHODS[choice("method", name, METHODS)]
    if not isinstance(nested := options.pop("options", None) or {}, dict):
        raise ValueError(f"options must be a dict, not {nested!r}")
    options = nested | options  # a call written for SciPy works unchanged
    # SciPy gives jac=True its meaning, and passes these on by name.
    named = options.keys() & {"jac", "hess", "hessp", "bounds", "constraints", "callback"}
    keywords = {name: options.pop(name) for name in named}
    return scipy.optimize.minimize(fun, as_start(x0), args, method, options=options, **keywords)
