"""The families of instances, driven by Hypothesis. Import this only once Hypothesis is known."""

import contextlib
import tempfile
from collections.abc import Iterator
from typing import Any

import hypothesis
from hypothesis import configuration
from hypothesis import strategies as st

from .families.family import Attempt, Choice, Family, Knob, Scale


class _ViolatedError(Exception):
    """Ends Hypothesis's search."""


def choices(family: Family) -> st.SearchStrategy[dict[str, Any]]:
    """The arguments of the family's builder."""
    return st.fixed_dictionaries({name: _values(knob) for name, knob in family.knobs.items()})


def explore(family: Family, attempt: Attempt, examples: int, seed: int) -> None:
    """Let Hypothesis generate instances, and steer it by their closeness."""
    violated = False

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.target),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(choices(family))
    def holds(drawn: dict[str, Any]) -> None:
        nonlocal violated
        # Hypothesis runs a failing example again, which must not count as another.
        violated = violated or (closeness := attempt(drawn)) > 1
        if violated:
            raise _ViolatedError
        hypothesis.target(closeness)

    with _no_files_left(), contextlib.suppress(_ViolatedError):
        holds()


def _values(knob: Knob) -> st.SearchStrategy[Any]:
    if isinstance(knob, Scale):
        return st.integers(*knob.NOTCHES).map(knob.at)
    if isinstance(knob, Choice):
        return st.sampled_from(knob.options)
    return st.lists(st.sampled_from(knob.letters), min_size=1, max_size=knob.longest).map("".join)


@contextlib.contextmanager
def _no_files_left() -> Iterator[None]:
    """Even without a database, Hypothesis writes caches into the working directory."""
    home = vars(configuration).get("__hypothesis_home_directory")  # it has a setter but no getter
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(home)
