"""The built-in problems against S2MPJ, and the medium-scale set against its table."""

import pickle
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from rsdfo2.benchmark import _libraries as libraries
from rsdfo2.benchmark import _sets as sets
from rsdfo2.benchmark import problem_set

TABLE = sets.cfmr_table()
BUILT_IN = [problem.name for problem in problem_set()]
# The sums of squares from optimagic that S2MPJ lacks, so that only n and f(x0) vouch for them.
ONLY_IN_OPTIMAGIC = {"CHEMRCTB", "CHNRSBNE", "LUKSAN15", "LUKSAN16", "QR3DBD"}


@pytest.fixture(scope="module")
def cfmr():
    pytest.importorskip("optiprofiler")
    return problem_set("cfmr")


def s2mpj(name, n):
    # OptiProfiler takes VARDIMNE's last equation for linear; VARDIM is the same sum of squares.
    sif = {"DIXMAANA": "DIXMAANA1", "VARDIMNE": "VARDIM"}.get(name, name)
    arguments = (n // 3,) if "DIXMAAN" in name else (n, 4 * n) if "ARGL" in name else (n,)
    return libraries.S2MPJ(sif, arguments, sif == name and TABLE[name]["objective"] != "general")


def nearby(x0):
    return x0 + 0.1 * np.random.default_rng(0).standard_normal(x0.size)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_problem_is_the_sif_files(name):
    pytest.importorskip("optiprofiler")
    for n in (6, 102 if name == "ARTIF" else 18):  # ARTIF changes its pattern at i = 100
        ours, theirs = problem_set(n=n)[name], s2mpj(name, n)
        assert ours.x0 == pytest.approx(theirs.x0, rel=1e-14)
        for x in ours.x0, nearby(ours.x0), nearby(0 * ours.x0):
            assert ours.fun(x) == pytest.approx(theirs(x), rel=1e-11)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_problem_has_the_tables_values(name):
    row = TABLE[name]
    problem = problem_set(n=int(row["n"]))[name]
    assert problem.fun(problem.x0) == pytest.approx(float(row["f_x0"]), rel=1e-6)
    if name == "TOINTGSS":  # the table has a local minimum
        assert problem.fun(np.zeros(100)) == pytest.approx(problem.f_low)
        assert problem.f_low < float(row["f_min"])
    else:
        assert problem.f_low == pytest.approx(float(row["f_min"]), rel=1e-6)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_least_value_is_attained_at_another_size(name):
    problem = problem_set(n=6)[name]
    starts = problem.x0, np.full(6, 0.01), np.full(6, 1.01)
    least = min(minimize(problem.fun, start, method="SLSQP", tol=1e-13).fun for start in starts)
    assert least == pytest.approx(problem.f_low, abs=1e-5)


def test_the_built_in_set_serves_n_5000():
    for problem in pickle.loads(pickle.dumps(problem_set(n=5000))):
        assert problem.n in (4998, 5000)
        assert problem.f_low < problem.fun(problem.x0) < np.inf


def test_every_problem_of_the_table_is_there_or_left_out_with_a_reason(cfmr):
    assert sorted(cfmr.left_out) == ["BDEXP", "BOX", "BOXPOWER", "BROYDN7D", "ODC", "PENALTY3"]
    assert len(cfmr) + len(cfmr.left_out) == len(TABLE) == 90
    for problem in pickle.loads(pickle.dumps(cfmr)):
        row = TABLE[problem.name]
        assert (problem.n, problem.f_low) == (int(row["n"]), float(row["f_min"]))
        assert problem.fun(problem.x0) == pytest.approx(float(row["f_x0"]), rel=1e-6)


def test_optimagic_is_used_only_where_it_is_the_sif_files_function(cfmr):
    for name, row in TABLE.items():
        if row["objective"] == "general" or name in {*BUILT_IN, *sets.SYSTEMS, *ONLY_IN_OPTIMAGIC}:
            continue
        fast, exact = libraries.Optimagic(name), sets.from_s2mpj(row)
        same = fast(nearby(fast.x0)) == pytest.approx(exact(nearby(exact.x0)), rel=1e-6)
        assert cfmr.sources[name] == ("optimagic" if same else "S2MPJ"), name


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [("POWER", {"f_x0": "25502600"}, "f(x0) is 2.55025e+07"), ("DIXMAANA", {"n": "91"}, "n is 90")],
)
def test_a_problem_that_disagrees_with_the_table_is_left_out(monkeypatch, name, change, reason):
    monkeypatch.setattr(sets, "cfmr_table", lambda: {name: TABLE[name] | change})
    chosen = problem_set("cfmr")
    assert len(chosen) == 0
    assert reason in chosen.left_out[name]


def test_without_the_extra_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "optimagic.benchmarking.cartis_roberts", None)
    libraries._optimagic.cache_clear()
    assert cli("benchmark", "--set", "cfmr").refuses("'cutest' extra")
