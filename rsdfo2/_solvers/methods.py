"""The public solvers: Algorithms 1, 2 and 3 of Cartis and Roberts (2024), as SciPy methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import scipy.optimize
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from wellaligned._sketches import Sketch, resolve
from wellaligned._support.arguments import choice, integer, positive

from .attempt import Attempt, Steps
from .driver import drive
from .loop import Parts, Rules, first_order_criticality, second_order_criticality
from .models import LARGEST_P, TaylorModel, linear_model, quadratic_model
from .options import Options, bind, separate_jac
from .practical.descent import solve
from .practical.iteration import read_settings
from .stopping import until_converged
from .values import as_start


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


_DEFAULT_P = 10
_MEASURED_MU = 1e-3  # a measured frame has curvature 1 along its axes, and less between them


def second_order(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    p: int | None = None,
    sketch: Sketch = "orthogonal",
    model: str | None = None,
    eta: float = Rules.eta,
    mu: float = Rules.mu,
    delta_0: float = Rules.delta_0,
    delta_max: float | None = None,
    gamma_dec: float = Rules.gamma_dec,
    gamma_inc: float = Rules.gamma_inc,
    **options: Unpack[Options],
) -> OptimizeResult:
    """Minimise `fun` by Algorithm 2: fully quadratic models in random subspaces.

    It leaves saddles at which the Hessian's rank is low beside p. Call it directly, or pass it as
    `method=` to `scipy.optimize.minimize`.

    Args:
        fun, x0, args, **options: As for `rsdfo2.minimize`, which also describes the result.
        p: The dimension of the subspaces, from 1 to n. The default is min(n, 10).
        sketch: "orthogonal", "gaussian", "hashing", or a function (n, p, rng) → P.
        model: "interpolation", at (p + 1)(p + 2)/2 evaluations an iteration, or "taylor", which
            needs `jac`, and `hess` or `hessp`. The default is "taylor" if those are given.
        eta: η, the share of the predicted decrease that a successful step must achieve.
        mu: μ. A step succeeds only if the model's criticality is at least μ times the radius.
        delta_0: The first radius. Radii bound the step ŝ in the subspace; x moves by P·ŝ.
        delta_max: The largest radius. The default is 10·max(1, delta_0).
        gamma_dec: The radius's factor after an unsuccessful iteration.
        gamma_inc: Its factor after a successful one.
    """
    rules = _rules(eta, mu, delta_0, delta_max, gamma_dec, gamma_inc)
    return _solve(second_order, fun, x0, args, p, sketch, model, rules, options)


def first_order(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    p: int | None = None,
    sketch: Sketch = "orthogonal",
    model: str | None = None,
    eta: float = Rules.eta,
    mu: float = Rules.mu,
    delta_0: float = Rules.delta_0,
    delta_max: float | None = None,
    gamma_dec: float = Rules.gamma_dec,
    gamma_inc: float = 5.0,
    **options: Unpack[Options],
) -> OptimizeResult:
    """Minimise `fun` by Algorithm 1: linear models in random subspaces. It can stop at a saddle.

    Call it directly, or pass it as `method=` to `scipy.optimize.minimize`.

    Args:
        fun, x0, args, **options: As for `rsdfo2.minimize`, which also describes the result.
        p, sketch, eta, mu, delta_0, delta_max, gamma_dec: As for `second_order`.
        model: "interpolation", at p + 1 evaluations an iteration, or "taylor", which needs `jac`.
            The default is "taylor" if that is given.
        gamma_inc: The radius's factor after a success. Theorem 2.6 needs more than gamma_dec⁻².
    """
    rules = _rules(eta, mu, delta_0, delta_max, gamma_dec, gamma_inc)
    return _solve(first_order, fun, x0, args, p, sketch, model, rules, options)


def _rules(
    eta: float,
    mu: float,
    delta_0: float,
    delta_max: float | None,
    gamma_dec: float,
    gamma_inc: float,
) -> Rules:
    if delta_max is None:
        delta_max = Rules.delta_max * max(1.0, positive("delta_0", delta_0))
    return Rules(
        eta=eta,
        mu=mu,
        delta_0=delta_0,
        delta_max=delta_max,
        gamma_dec=gamma_dec,
        gamma_inc=gamma_inc,
    )


def _solve(
    solver: Callable[..., OptimizeResult],
    fun: Any,
    x0: Any,
    args: Any,
    p: int | None,
    sketch: Sketch,
    model: str | None,
    rules: Rules,
    options: Options,
) -> OptimizeResult:
    quadratic = solver is second_order
    fun = separate_jac(fun, options)
    taylor = _take_derivatives(model, quadratic, args, options)

    def steps(attempt: Attempt) -> Steps:
        oracle, n, own = attempt.oracle, attempt.x0.size, rules
        if attempt.measured:  # these three have units
            own = replace(rules, mu=_MEASURED_MU, delta_0=Rules.delta_0, delta_max=Rules.delta_max)
        if taylor is not None:
            taylor.frame = attempt.frame
        size = min(n, _DEFAULT_P) if p is None else integer("p", p, high=min(n, LARGEST_P))
        parts = Parts(
            draw=partial(resolve(sketch, n, size), n, size, attempt.rng),
            build=taylor or partial(quadratic_model if quadratic else linear_model, oracle),
            criticality=second_order_criticality if quadratic else first_order_criticality,
            accept=own.accept,
            update=own.update,
        )
        return until_converged(oracle, attempt.x0, own.delta_0, parts, attempt.tol)

    result = drive(solver, steps, fun, x0, args, options, ", and lower mu if f is very flat")
    if taylor is not None:
        result.update(njev=taylor.njev, nhev=taylor.nhev)
    return result


def _take_derivatives(
    model: str | None, quadratic: bool, args: Any, options: Any
) -> TaylorModel | None:
    """Return the Taylor model if it is wanted, and remove from `options` what it uses."""
    names = ["jac"]
    if quadratic:
        names.append("hessp" if options.get("hess") is None else "hess")
    available = all(options.get(name) is not None for name in names)
    if model is None:
        model = "taylor" if available else "interpolation"
    if choice("model", model, ("interpolation", "taylor")) == "interpolation":
        return None
    if not available:
        raise ValueError(f"model='taylor' needs jac{', and hess or hessp' if quadratic else ''}")
    return TaylorModel(**{name: bind(name, options.pop(name), args) for name in names})


def rsdfo_q(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    p: int | None = None,
    q: int | None = None,
    sampling: str = "guided",
    secondary: str = "soft",
    delta_0: float | None = None,
    delta_max: float | None = None,
    **options: Unpack[Options],
) -> OptimizeResult:
    """Minimise `fun` by RSDFO-Q (Algorithm 3), the practical method. No theorem covers it.

    Call it directly, or pass it as `method=` to `scipy.optimize.minimize`. For the algorithm as
    the paper gives it, set sampling="random" and secondary="exact".

    Args:
        fun, x0, args, **options: As for `rsdfo2.minimize`, which also describes the result.
        p: The dimension of the subspace, from 1 to n. The default is n up to 20, and then 4.
        q: The most interpolation points, from p + 1 (linear models) to (p + 1)(p + 2)/2. The
            default is 2p + 1. Memory is O(nq).
        sampling: "guided" keeps recent steps in the subspace, and adds the descent direction that
            a sweep of random subspaces reveals. "random" adds random directions, as in the paper;
            guided sampling hands over to it where the objective is rough or undefined.
        secondary: "soft" lets the model miss secondary points that are unreliable, and "exact"
            interpolates them all, as in the paper.
        delta_0: The first trust-region radius. The default is 0.1·max(‖x0‖∞, 1).
        delta_max: The largest radius. The default is max(1e10, delta_0).
    """

    def steps(attempt: Attempt) -> Steps:
        settings = read_settings(
            attempt.x0,
            attempt.tol,
            p=p,
            q=q,
            sampling=sampling,
            secondary=secondary,
            delta_0=None if attempt.measured else delta_0,
            delta_max=None if attempt.measured else delta_max,
        )
        return solve(attempt.oracle, attempt.x0, settings, attempt.rng)

    return drive(rsdfo_q, steps, separate_jac(fun, options), x0, args, options)


METHODS: dict[str, Callable[..., scipy.optimize.OptimizeResult]] = {
    "rsdfo-q": rsdfo_q,
    "second-order": second_order,
    "first-order": first_order,
}
