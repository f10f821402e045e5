"""Any change in a solver is seen, wherever it keeps the value, and no change is imagined."""

import json
import os
import runpy
import subprocess
import sys

import pytest

from rsdfo2.benchmark._digest import covers, digest

HEAD = """
import dataclasses, functools, re, types
import numpy as np
from scipy import optimize, sparse
def scaled(fun, x0, by): fun(by * x0)
"""
# Each solver holds the number `VALUE` somewhere. The first group is what a fingerprint can see.
IN_SIGHT = {
    "code": "def solver(fun, x0): optimize.minimize(fun, np.abs(VALUE * x0))",
    "default": "def solver(fun, x0, rng=None, *, by=VALUE): fun(by * x0)",
    "partial": "solver = functools.partial(scaled, by=[VALUE])",
    "closure": "def make(by):\n def f(fun, x0): fun(by * x0)\n return f\nsolver = make(VALUE)",
    "lambda": "solver = lambda fun, x0: fun(VALUE * x0)",
}
HOLDER = "class Holder:\n def __init__(s, by): s.by = by\n def __call__(s, fun, x0): fun(s.by)\n"
HIDDEN = {
    name: f"solver = functools.partial(scaled, by={value})"
    for name, value in {
        "array": "np.full(3, VALUE)",
        "middle of a long array": "np.insert(np.ones(9999), 5000, VALUE)",
        "shape": "np.ones(6).reshape(VALUE, -1)",
        "dtype": "np.zeros(4, {2: 'i4', 3: 'f4'}[VALUE])",
        "float32": "np.float32(VALUE)",
        "complex": "VALUE * 1j",
        "bytes": "bytes(VALUE)",
        "set": "{'a', 'b', 'c', ('d', VALUE)}",
        "sparse": "VALUE * sparse.eye(3, format='csr')",
        "generator": "np.random.default_rng(VALUE)",
        "pattern": "re.compile('VALUE')",
        "object": "types.SimpleNamespace(a=[{'b': np.full(2, VALUE)}])",
        "function": "lambda x: VALUE",
        "library function": "{2: np.sin, 3: np.cos}[VALUE]",
        "library closure": "np.vectorize(lambda x: VALUE)",
        "method of an array": "np.full(3, VALUE).dot",
    }.items()
} | {
    "global": "BY = VALUE\ndef solver(fun, x0): [fun(BY * x) for x in [x0]]",
    "keyword default": "BY = VALUE\ndef solver(fun, x0, *, by=BY): fun(by * x0)",
    "helper": "def by(k): return by(k - 1) if k else VALUE\ndef solver(fun, x0): fun(by(1))",
    "cached helper": "@functools.cache\ndef by(): return VALUE\ndef solver(fun, x0): fun(by())",
    "attribute": "def solver(fun, x0): fun(solver.by)\nsolver.by = VALUE",
    "wrapper": "@functools.wraps(optimize.fmin)\ndef solver(fun, x0): fun(VALUE * x0)",
    "instance": HOLDER + "solver = Holder(np.full(3, VALUE))",
    "method": HOLDER + "solver = Holder(VALUE).__call__",
    "base class": HOLDER + "Holder.more = VALUE\nclass Heir(Holder): pass\nsolver = Heir(1)",
    "slots": "@dataclasses.dataclass(slots=True)\nclass S:\n by: int\n"
    " @property\n def to(s): return s.by\n def __call__(s, fun, x0): pass\nsolver = S(VALUE)",
}


def load(folder, source, value):
    path = folder / f"solver_{len(list(folder.iterdir()))}.py"
    path.write_text(HEAD + source.replace("VALUE", str(value)))
    return runpy.run_path(str(path), run_name="mine")["solver"]


@pytest.mark.parametrize("name", IN_SIGHT | HIDDEN)
def test_a_changed_value_is_seen_and_an_unchanged_one_is_not(tmp_path, name):
    first, again, changed = (load(tmp_path, (IN_SIGHT | HIDDEN)[name], k) for k in (2, 2, 3))
    assert None is not digest(first) == digest(again) != digest(changed) is not None
    assert digest(first) == digest(again)  # reading it did not change it
    assert covers(first) == (name in IN_SIGHT)


def test_a_digest_is_the_same_in_another_process(tmp_path):
    solvers = [load(tmp_path, source, 2) for source in HIDDEN.values()]
    script = (
        "import json, runpy; from rsdfo2.benchmark._digest import digest\n"
        f"paths = [f'{tmp_path}/solver_{{k}}.py' for k in range({len(solvers)})]\n"
        "print(json.dumps([digest(runpy.run_path(p, run_name='mine')['solver']) for p in paths]))"
    )
    settings = os.environ | {"PYTHONHASHSEED": "1"}
    output = subprocess.check_output([sys.executable, "-c", script], env=settings)
    assert json.loads(output) == list(map(digest, solvers))


@pytest.mark.parametrize(
    "source",
    [
        "import my_tuning\ndef solver(fun, x0): fun(my_tuning.BY)",
        "def solver(fun, x0):\n from my_tuning import BY\n fun(BY)",
    ],
)
def test_the_users_own_modules_are_followed(tmp_path, monkeypatch, source):
    (tmp_path / "my_tuning.py").write_text("BY = 2")
    monkeypatch.syspath_prepend(tmp_path)
    solver = load(tmp_path, source, 0)
    before = digest(solver)
    sys.modules["my_tuning"].BY = 3
    after = digest(solver)
    del sys.modules["my_tuning"]
    assert None is not before != after is not None
    assert not covers(solver)


def test_what_cannot_be_read_has_no_digest(tmp_path):
    source = "STEPS = (k for k in [1])\ndef solver(fun, x0): fun(next(STEPS))"
    assert digest(load(tmp_path, source, 0)) is None
