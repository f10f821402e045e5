import subprocess
import sys

import pytest

import complexity
import rsdfo2
import wellaligned
from wellaligned._support.extras import MissingExtraError, require


def test_solving_loads_neither_sympy_nor_matplotlib():
    program = (
        "import sys, rsdfo2\n"
        "for method in 'rsdfo-q', 'second-order', 'first-order':\n"
        "    rsdfo2.minimize(lambda x: x @ x, [1.0, 2.0], method=method, maxfev=20, rng=0)\n"
        "print(sorted({'sympy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize("package", [wellaligned, complexity, rsdfo2])
def test_every_public_name_exists_and_is_documented(package):
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(MissingExtraError, match=r"pip install .*\[proofs\]"):
        require("z3", "proofs")


def test_the_command_introduces_itself(cli):
    assert cli("--version").out == f"rsdfo2 {rsdfo2.__version__}\n"
    assert "verify" in cli().out
    assert cli("verfiy").refuses("verfiy")
