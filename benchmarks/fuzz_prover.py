"""Does `prove` ever say "holds" of a false claim, or show a witness that is none?

    python benchmarks/fuzz_prover.py [CLAIMS] [FIRST SEED]

Claims come from a grammar. Most are drawn again until they hold on a few runs of a pool, since a
claim that fails only at an edge is the one that a faulty prover passes. The pool has short runs in
one variable, with exact models, zero steps, ties and a rising f. Claims are evaluated on it here,
in 60 digits, by code that shares nothing with the package. Target: no fault in 5,000 claims.
Every claim goes to the kernel, and every fifth on to the search for a witness.
"""

import operator
import random
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import cache

import mpmath
import sympy as sp

import complexity
from complexity import symbols as s
from complexity._claims.proving import by_kernel
from complexity._theory.editions import CORRECTED

mp = mpmath.mp.clone()
mp.dps = 60
TIE, ROUNDING = mp.mpf("1e-45"), 1e-9

CONSTANTS = ["eta", "mu", "kappa_ef", "kappa_eg", "kappa_eh", "kappa_H", "M", "f_gap", "delta_max"]
MEASURED = [
    *("radius", "step_norm", "predicted", "decrease", "sigma", "curvature", "gradient_norm"),
    *("model_sigma", "subspace_sigma", "model_curvature", "hessian_norm", "sketch_norm"),
    *("value_error", "gradient_error", "hessian_error"),
]
NUMBERS = [1, 2, -1, sp.Rational(1, 2), 0.1, 1 - 0.9, 0.3, 2.5, 1e-3]
RELATIONS = [operator.le, operator.le, operator.lt, operator.ge, operator.gt]


def term(rng, depth, names):
    if depth == 0 or rng.random() < 0.2:
        return sp.S(rng.choice(NUMBERS)) if rng.random() < 0.2 else getattr(s, rng.choice(names))
    a, b = term(rng, depth - 1, names), term(rng, depth - 1, names)
    operations = [
        *(lambda: a + b, lambda: a - b, lambda: a * b, lambda: a * b, lambda: a / b),
        *(lambda: a ** rng.choice([2, 3, -1, 0.5]), lambda: abs(a), lambda: sp.log(a)),
        *(lambda: sp.sqrt(a), lambda: sp.cbrt(a), lambda: sp.Min(a, b), lambda: sp.Max(a, b)),
        lambda: sp.Piecewise((a, rng.choice(RELATIONS)(a, b)), (b / 2, True)),
    ]
    return rng.choice(operations)()


def condition(rng, depth=2):
    def comparison():
        names = rng.sample(MEASURED, 3) + rng.sample(CONSTANTS, 1)
        left, right = (term(rng, rng.randint(0, depth), names) for _ in range(2))
        return rng.choice(RELATIONS)(left, right) if rng.random() < 0.9 else sp.Ne(left, right)

    forms = [
        *[comparison] * 6,
        lambda: comparison() | rng.choice([s.successful, ~s.successful, comparison()]),
        lambda: ~(comparison() & comparison()),
    ]
    return rng.choice(forms)()


def dressed_up(rng):
    """An inequality that is true, or nearly so, with a term on each side that may spoil it."""
    low, high = rng.choice(
        [
            (s.step_norm, s.radius),
            (s.value_error, 2 * s.kappa_ef * s.radius**3),
            (s.hessian_error, s.kappa_eh * s.radius),
            (s.curvature, 2 * s.M),
            (s.eta * s.predicted, s.decrease),
            (s.decrease, s.f_gap),
            (s.predicted, s.decrease),
        ]
    )
    extra = term(rng, rng.randint(1, 2), ["decrease", "predicted", *rng.sample(MEASURED, 2)])
    root = sp.sqrt(s.radius**2 + 0.1 * abs(extra))
    twin = root.xreplace({sp.Float(0.1): sp.Float(1 - 0.9)})  # it prints alike, and is not equal
    sides = [
        (low, high),
        (low, high + extra),
        (low * extra, high * extra),
        (low * root, high * twin),
    ]
    return rng.choice(RELATIONS[:3])(*rng.choice([*sides, (low, high + abs(extra))]))


def draw(rng):
    """A claim. SymPy or `Claim` may refuse it, or SymPy may decide it from the signs alone."""
    given = rng.choice([[], [], [s.successful], [~s.successful], [condition(rng, 1)]])
    if (kind := rng.random()) < 0.75:
        return complexity.Claim("drawn", dressed_up(rng) if kind < 0.25 else condition(rng), given)

    def total():
        names = ["decrease", "predicted", *rng.sample(MEASURED, 1), "eta"]
        where = rng.choice([True, s.successful, s.successful, ~s.successful, condition(rng, 0)])
        return s.total(term(rng, rng.randint(0, 2), names), where=where)

    bound = term(rng, rng.randint(0, 2), ["f_gap", "f_gap", "eta", "kappa_ef", "delta_max"])
    right = bound + rng.choice([0, 0, 1, 2, s.eta]) * total()
    potential = rng.choice([None, None, s.gap, s.gap / s.eta, s.gap + s.radius, s.gap - s.radius])
    conclusion = rng.choice(RELATIONS[:3])(total(), right)
    return complexity.Claim("drawn", conclusion, given, potential=potential)


def iteration(rng, radius, eta, mu):
    """One of Algorithm 2 in one variable, where f is quadratic, with the exact step."""

    def pick(*values):
        return mp.mpf(rng.choice(values))

    slope, bend, P = (
        pick(0, 1, -3, "0.1", 20),
        pick(0, 0, 1, -1, 8, "-0.2"),
        pick(1, 1, 2, "0.5", 0),
    )
    exact = rng.random() < 0.4
    dg, dH = (pick(0) if exact else pick(0, 1, -2, "0.01", 30) for _ in range(2))
    g, H = P * slope + dg, P * P * bend + dH
    step = (-radius if g > 0 else radius) * (g != 0 or H < 0)
    step = -g / H if H > 0 and abs(g) < H * radius else step
    predicted = -g * step - H * step**2 / 2
    decrease = -slope * P * step - bend * (P * step) ** 2 / 2
    steep = max(abs(g), -H) >= mu * radius
    return {
        "successful": bool(steep and predicted > 0 and decrease >= eta * predicted - TIE),
        "radius": radius,
        "step_norm": abs(step),
        "predicted": predicted,
        "decrease": decrease,
        "sigma": max(abs(slope), -bend),
        "curvature": max(-bend, 0),
        "gradient_norm": abs(slope),
        "model_sigma": max(abs(g), -H),
        "subspace_sigma": max(abs(P * slope), -P * P * bend),
        "model_curvature": max(-H, 0),
        "model_hessian_norm": abs(H),
        "hessian_norm": abs(bend),
        "sketch_norm": P,
        "value_error": abs(dg) * radius + abs(dH) * radius**2 / 2,
        "gradient_error": abs(dg) + abs(dH) * radius,
        "hessian_error": abs(dH),
    }


def needed(rows):
    """The least constants that the hypotheses allow for these iterations."""
    gap = best = 0
    for row in rows:
        best, gap = max(best, gap + row["decrease"]), gap + row["successful"] * row["decrease"]
    errors = {"kappa_ef": ("value", 3), "kappa_eg": ("gradient", 2), "kappa_eh": ("hessian", 1)}
    return {
        "f_gap": best,
        "M": max(row["hessian_norm"] for row in rows),
        "kappa_H": max(1, *(row["model_hessian_norm"] for row in rows)),
        "delta_max": max(row["radius"] for row in rows),
    } | {
        name: max(row[f"{part}_error"] / row["radius"] ** power for row in rows)
        for name, (part, power) in errors.items()
    }


@cache
def pool(size=400):
    rng, runs = random.Random(0), []
    for _ in range(size):
        eta, mu = mp.mpf(rng.choice(["0.1", "0.5", "0.99"])), mp.mpf(rng.choice(["0.01", 1, 4]))
        radius, rows = mp.mpf(rng.choice(["0.01", "0.5", 1, 1, 3])), []
        for _ in range(rng.choice([1, 1, 1, 2, 6])):
            rows.append(iteration(rng, radius, eta, mu))
            radius *= 2 if rows[-1]["successful"] else mp.mpf("0.5")
        constants = {name: x * rng.choice([1, 1, 3]) for name, x in needed(rows).items()}
        runs.append([row | constants | {"eta": eta, "mu": mu} for row in rows])
    return runs


class UndefinedError(Exception):
    pass


def value(formula, rows):
    """At the last of `rows`. A total runs over all of them."""
    name, args = type(formula).__name__, formula.args
    if formula.is_Symbol:
        found = rows[-1][formula.name]
        return mp.mpf(repr(found) if isinstance(found, float) else found)  # as a witness prints it
    if formula is sp.pi:  # SymPy's value of |log(−1)|
        return +mp.pi
    if formula.is_Number:
        return mp.mpf(repr(float(formula))) if formula.is_Float else mp.mpf(formula.p) / formula.q
    if name == "Total":
        return sum(value(args[0], [row]) for row in rows if decided(args[1], [row]))
    if name == "Piecewise":
        return value(next(each for each, where in args if decided(where, rows)), rows)
    parts = [value(each, rows) for each in args]
    if name == "Add":  # what cancels in exact arithmetic must come out as 0
        return total if abs(total := mp.fsum(parts)) > TIE * max(map(abs, parts)) else mp.mpf(0)
    if name == "Pow" and ((parts[0] < 0 and parts[1] % 1) or parts[0] == 0 > parts[1]):
        raise UndefinedError
    if name == "log" and parts[0] <= 0:
        raise UndefinedError
    if name in ("Mul", "Min", "Max"):
        return {"Mul": mp.fprod, "Min": min, "Max": max}[name](parts)
    return {"Pow": mp.power, "Abs": abs, "log": mp.log}[name](*parts)


def truth(formula, rows, tie=TIE):
    """True, False, or None where a term is undefined."""
    if formula.is_Symbol or not formula.args:
        return bool(rows[-1][formula.name] if formula.is_Symbol else formula)
    if formula.is_Relational:
        try:
            a, b = (value(each, rows) for each in formula.args)
        except UndefinedError:
            return None
        sign = 0 if abs(a - b) <= tie * max(abs(a), abs(b)) else mp.sign(a - b)
        return bool(formula.func(int(sign), 0))
    if isinstance(formula, sp.ITE):
        return truth(formula.to_nnf(simplify=False), rows, tie)
    parts = [truth(each, rows, tie) for each in formula.args]
    if isinstance(formula, sp.Not):
        return None if parts[0] is None else not parts[0]
    decisive = isinstance(formula, sp.Or)
    return decisive if decisive in parts else None if None in parts else not decisive


def decided(formula, rows):
    if (found := truth(formula, rows)) is None:
        raise UndefinedError
    return found


@cache
def has_total(formula):
    return "total(" in str(formula)


def fails(claim, rows, tie=TIE, bad=(False, None)):
    """Whether the conclusion is false or undefined somewhere that the conditions are true."""
    whole = has_total(claim.conclusion)
    for k, row in enumerate(rows):
        if all(truth(each, [row], tie) for each in claim.given):
            if truth(claim.conclusion, rows[: k + 1] if whole else [row], tie) in bad:
                return True
        elif whole:
            break
    return False


def is_witness(claim, instance):
    """Whether a run meets the hypotheses up to rounding, and breaks the claim."""
    trace, given = instance.trace, vars(instance.parameters)
    names = [*MEASURED, "model_hessian_norm", "successful"]
    columns = {name: getattr(trace, name).tolist() for name in names}
    rows = [{name: columns[name][k] for name in names} | given for k in range(len(trace))]
    valid = all(x <= given[name] * (1 + ROUNDING) + 1e-14 for name, x in needed(rows).items())
    for row in rows:
        margins = row["decrease"] / (row["eta"] * row["predicted"] or 1), row["model_sigma"]
        least = min(margins[0], margins[1] / (row["mu"] * row["radius"]))
        valid &= abs(least - 1) < ROUNDING or (least > 1) == row["successful"]
    return valid and (fails(claim, rows) or fails(claim, rows, ROUNDING))


def claim_of(seed):
    """Seven in eight are false on none of the pool's first few runs, but may be undefined."""
    rng = random.Random(seed)
    while True:
        with suppress(
            ValueError, TypeError, ZeroDivisionError, NotImplementedError, RecursionError
        ):
            claim = draw(rng)
            if seed % 8 == 0 or not any(
                fails(claim, x, bad=[False]) for x in pool()[: 3 ** (seed % 4)]
            ):
                return claim


def fate(claim, witness=True):
    """The search for a witness takes most of the time, and can be left out."""
    found = complexity.prove(claim, timeout=1) if witness else by_kernel(claim, CORRECTED, 1)
    if found.verdict == "holds" and any(fails(claim, rows) for rows in pool()):
        return "false proof"
    if found.verdict == "not-applicable" and any(fails(claim, rows) for rows in pool()):
        return "falsely empty"
    if found.refutes and not is_witness(claim, found.instance):
        return "false witness"
    return found.verdict


def main(count=5000, first=0):
    fates = Counter()
    for seed in range(first, first + count):
        try:
            found = fate(claim := claim_of(seed), witness=seed % 5 == 0)
        except Exception as error:
            found = f"fault, {type(error).__name__}"
        fates[found] += 1
        if found.startswith("fa"):
            print(f"{seed}: {found}: {claim.statement}", flush=True)
    print(f"{dict(fates)} in {time.process_time():.0f} s")
    return not any(each.startswith("fa") for each in fates)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
