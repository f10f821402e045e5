"""Algorithms 1 and 2 as methods of `scipy.optimize.minimize`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from wellaligned._sketches import Sketch, resolve
from wellaligned._support.arguments import choice, integer, positive

from .attempt import Attempt, Steps
from .driver import drive
from .loop import Parts, Rules, first_order_criticality, second_order_criticality
from .options import Options, bind, separate_jac
from .stencil import LARGEST_P, linear_model, quadratic_model
from .stopping import until_converged
from .taylor import TaylorModel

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
