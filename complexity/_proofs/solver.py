"""Questions to Z3, within a time limit and open to Ctrl-C."""

import time
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sympy.logic.boolalg import Boolean

from wellaligned._support.extras import require

from .._theory.editions import Edition
from .._theory.iteration import RANGES
from .translation import Translator

_Result = TypeVar("_Result")

_LARGEST = 2**32 - 1  # Z3 keeps its limits in 32 bits
_FIRST_EFFORT = 10**6  # in Z3's own count of its work, which no other load on the machine changes
_FIRST_SECONDS = 2.0  # but that count misses the work on algebraic numbers


@dataclass(frozen=True)
class Answer:
    """Whether some formulas can all be true: None if Z3 could not say. `values` make them so."""

    satisfiable: bool | None
    values: dict[str, float] = field(default_factory=dict)


class Solver:
    """Z3, for `timeout` seconds of processor time in all, so that a busy machine loses no proof."""

    def __init__(self, timeout: float) -> None:
        self._z3, self._context = require("z3", "proofs"), None
        self.timeout, self._deadline = timeout, time.process_time() + timeout

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.process_time()

    def ask(
        self,
        formulas: Iterable[Boolean],
        edition: Edition,
        opaque: Collection[str] = (),
        attempt: int = 0,
    ) -> Answer:
        """With the parameters in their ranges. A later attempt works longer, in another order."""
        z3, translate = self._z3, Translator(self._z3, edition, opaque)
        terms = [translate(each) for each in formulas]
        used = set(translate.unknowns)
        terms += [translate(each) for each in RANGES if used >= set(map(str, each.free_symbols))]
        self._context = translate.context
        if (seconds := self.seconds_left) <= 0:
            return Answer(None)
        growth = 1.5 ** min(attempt, 100)
        solver = z3.Tactic("qfnra-nlsat", ctx=translate.context).solver()
        solver.set(
            timeout=min(round(min(seconds, _FIRST_SECONDS * growth) * 1000) + 1, _LARGEST),
            rlimit=min(round(_FIRST_EFFORT * growth), _LARGEST),
            ctrl_c=False,
            seed=attempt,
            shuffle_vars=attempt > 0,
        )
        solver.add(*translate.facts, *terms)
        if (answer := solver.check()) != z3.sat:
            return Answer(False if answer == z3.unsat else None)
        model = solver.model()
        found = {
            name: _number(z3, model.eval(unknown, model_completion=True))
            for name, unknown in sorted(translate.unknowns.items())
        }
        return Answer(True, found)

    def run(self, work: Callable[[], _Result]) -> _Result:
        """Do `work` in a thread. In this one, Z3 and its finalisers would swallow Ctrl-C."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                return future.result()
            finally:
                self._deadline = 0
                while not wait([future], 0.01).done:
                    if self._context:
                        self._context.interrupt()


def _number(z3: Any, value: Any) -> float:
    if z3.is_bool(value):
        return z3.is_true(value)
    return float((value.approx(40) if z3.is_algebraic_value(value) else value).as_fraction())
