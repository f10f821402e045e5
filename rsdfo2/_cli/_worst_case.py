"""The worst case as `rsdfo2 bounds` shows it. Each function gives JSON, and tables."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wellaligned._support.table import Table

if TYPE_CHECKING:
    from complexity import Bound
    from complexity._shared import Game

_SYMBOLS = ("η", "μ", "γ_inc", "γ_dec")


def alone(game: "Game") -> tuple[dict[str, Any], list[Table]]:
    from complexity._shared import play

    worst = play(game)
    checked, (table,) = worst.check(), worst._tables()
    note = f"Its certificate {'passed' if checked else 'FAILED'} the check in exact arithmetic."
    results = {"worst_case": {**worst._summary(), "checked": checked}}
    return results, [replace(table, notes=[*table.notes, note])]


def with_theorem(game: "Game") -> tuple["Bound", dict[str, Any], list[Table]]:
    """Theorem 3.15, whose hypotheses must hold, and the worst case if there is one."""
    import mpmath

    import complexity

    try:
        results, tables = alone(game)
    except ValueError as error:
        note = f"There is no bound: {error}."
        results, tables = {"worst_case": None}, [Table("The worst case", (), (), [note])]
    try:
        bound = complexity.evaluate(game.parameters, game.eps, game.edition)
    except complexity.HypothesisError as error:
        hint = ". The worst case has a bound all the same: add --worst-case" * any(results.values())
        raise complexity.HypothesisError(f"{error}{hint}") from None
    if worst := results["worst_case"]:
        factor = mpmath.nstr(bound.iterations / max(worst["iterations"], 1), 3, max_fixed=4)
        note = f"Theorem 3.15 allows {factor} times as many iterations."
        tables = [replace(tables[0], notes=[note, *tables[0].notes])]
    return bound, results, tables


def tuned(game: "Game") -> tuple[dict[str, Any], list[Table]]:
    """The settings that make the worst case least, beside those given."""
    from complexity._shared import SETTINGS, best_settings, ceiling, play

    best = best_settings(game)
    try:
        given = play(game)
    except ValueError:
        given = None
    settings = {name: getattr(best.parameters, name) for name in SETTINGS}
    rows = [
        (label, *(f"{getattr(parameters, name):g}" for name in SETTINGS), shown)
        for label, parameters, shown in (
            ("given", game.parameters, ceiling(given.iterations) if given else "no bound"),
            ("best found", best.parameters, ceiling(best.iterations)),
        )
    ]
    note = "They serve the worst function that your constants allow, and may not suit yours."
    table = Table("Settings for the worst case", ("", *_SYMBOLS, "E[K_ε] ≤"), rows, [note])
    best_found = {**settings, "iterations": best.iterations}
    return {"worst_case": given and given._summary(), "best_settings": best_found}, [table]
