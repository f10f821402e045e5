"""Every public name is documented as SciPy's users expect. pytest runs the examples as doctests."""

import dataclasses
import inspect
import pydoc
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import complexity
import rsdfo2
import wellaligned


def public(module):
    for name in module.__all__:
        found = getattr(module, name)
        if inspect.ismodule(found):
            yield from public(found) if name != "symbols" else ()
        elif inspect.isclass(found) or inspect.isroutine(found):
            yield pytest.param(found, id=f"{module.__name__}.{name}")


def methods(cls):
    members = inspect.getmembers(cls, lambda m: inspect.isroutine(m) or isinstance(m, property))
    for name, member in members:
        home = getattr(getattr(member, "fget", member), "__module__", None) or ""
        if not name.startswith("_") and home.startswith(("wellaligned", "complexity", "rsdfo2")):
            yield name, member


def unexplained(documented):
    """The arguments, or the fields of a record, that its docstring does not explain."""
    sections = NumpyDocString(inspect.getdoc(documented) or "")
    listed = [*sections["Parameters"], *sections["Other Parameters"], *sections["Attributes"]]
    explained = {name for each in listed if each.desc for name in re.findall(r"\w+", each.name)}
    if dataclasses.is_dataclass(documented):
        names = [field.name for field in dataclasses.fields(documented)]
    elif inspect.isclass(documented) and not inspect.isfunction(documented.__init__):
        names = []
    else:
        names = inspect.signature(documented).parameters
    return [name for name in names if name not in {*explained, "self"} and name[0] != "_"]


def faults(documented):
    sections = NumpyDocString(inspect.getdoc(documented) or "")
    needed = ["Summary", "References", "Examples"]
    if inspect.isroutine(documented):
        needed += ["Raises"] * bool(inspect.signature(documented).parameters)
        needed += ["Returns"] * (documented.__annotations__.get("return") not in (None, "None"))
    yield from (f"no {section}" for section in needed if not any(sections[section]))
    yield from (f"{name} is not explained" for name in unexplained(documented))
    for name, method in methods(documented) if inspect.isclass(documented) else ():
        if not inspect.getdoc(method):
            yield f"{name} has no docstring"
        elif not isinstance(method, property):
            yield from (f"{name}: {each} is not explained" for each in unexplained(method))


PUBLIC = [each for package in (wellaligned, complexity, rsdfo2) for each in public(package)]


@pytest.mark.parametrize("documented", PUBLIC)
def test_a_public_name_has_every_section(documented):
    assert list(faults(documented)) == []


@pytest.mark.parametrize("documented", PUBLIC)
def test_help_shows_a_readable_signature(documented):
    heading = pydoc.plaintext.document(documented).splitlines()[:2]
    signature = next((line for line in heading if re.match(r"[ |]*\w+\(", line)), "")
    assert not re.findall(r"[(,] ?_\w+|\w\._\w+|_Supports\w+|_Nested\w+|<function", signature)


def test_the_check_finds_what_is_missing():
    def halve(x: float, times: int) -> float:
        """Halve a number.

        Parameters
        ----------
        x : float
            The number.
        """

    missing = ["no References", "no Examples", "no Raises", "no Returns", "times is not explained"]
    assert list(faults(halve)) == missing
