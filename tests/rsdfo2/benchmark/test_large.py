"""CR-large: each system against a second source at a small size, and f_min by other routes."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.sparse.linalg import spsolve

from rsdfo2.benchmark import _formulas as systems
from rsdfo2.benchmark import _libraries as libraries
from rsdfo2.benchmark import _sets as sets
from rsdfo2.benchmark import problem_set

TABLE = sets.cfmr_table()
LARGE = problem_set("cr-large")
# Our name, a size, and S2MPJ's name and arguments. Names that differ are its least-squares forms.
IN_S2MPJ = [
    ("BRATU2D", 9, "BRATU2D", (5,)),
    ("BRATU2DT", 16, "BRATU2DT", (6,)),
    ("BRATU3D", 64, "BRATU3D", (6,)),
    ("BROWNALE", 10, "BROWNAL", (10,)),
    ("CBRATU2D", 18, "CBRATU2D", (5,)),
    ("CHANDHEQ", 7, "CHANDHEQ", (7,)),
    ("EIGENB", 20, "EIGENB", (4,)),
    ("FREURONE", 7, "FREURONE", (7,)),
    ("MSQRTA", 16, "MSQRTA", (4,)),
    ("MSQRTB", 25, "MSQRTB", (5,)),
    ("SEMICN2U", 20, "SEMICN2U", (20, 18)),
    ("SPMSQRT", 19, "SPMSRTLS", (7,)),
]
IN_OPTIMAGIC = sorted(
    sets.SYSTEMS.keys() - {"BRATU3D", "CBRATU2D", "CHANDHEQ", "EIGENB"} - {"MSQRTA", "MSQRTB"}
)


def assert_same(ours, theirs):
    assert ours.x0 == pytest.approx(theirs.x0, rel=1e-13)
    noise = np.random.default_rng(0).standard_normal((2, ours.n))
    for x in ours.x0, ours.x0 + 0.1 * noise[0], noise[1]:
        assert ours.fun(x) == pytest.approx(theirs(x), rel=1e-11)


@pytest.mark.parametrize(("name", "n", "sif", "arguments"), IN_S2MPJ)
def test_a_system_is_s2mpjs(name, n, sif, arguments):
    pytest.importorskip("optiprofiler")
    assert_same(sets.system(name, n, 0.0), libraries.S2MPJ(sif, arguments, sif == name))


def test_yatp1sq_is_s2mpjs_corrected_form_with_y_and_z_apart():
    pytest.importorskip("optiprofiler")
    x = np.random.default_rng(0).standard_normal(15)
    interleaved = x[[*range(9), 9, 12, 10, 13, 11, 14]]
    assert systems.yatp1sq(x) == pytest.approx(
        libraries.S2MPJ("YATP1CLS", (3,), False)(interleaved)
    )


@pytest.mark.parametrize("name", IN_OPTIMAGIC)
def test_a_system_is_optimagics(name):
    pytest.importorskip("optimagic")
    assert_same(sets.system(name, int(TABLE[name]["n"]), 0.0), libraries.Optimagic(name))


@pytest.mark.parametrize("name", ["ARGLALE", "ARGLBLE"])
def test_the_linear_systems_have_2n_equations(name):
    pytest.importorskip("optiprofiler")
    assert_same(sets.scalable(6, m=12)[name], libraries.S2MPJ(name, (6, 12), True))
    assert LARGE[name].fun.keywords == {"m": 4000}


@pytest.mark.parametrize("name", sets.SYSTEMS)
def test_a_system_has_cfmrs_first_value(name):
    problem = sets.system(name, int(TABLE[name]["n"]), 0.0)
    assert problem.fun(problem.x0) == pytest.approx(float(TABLE[name]["f_x0"]), rel=1e-6)


def test_the_set_has_the_published_sizes():
    sizes = [1000] * 13 + [1024, 2000, 2000, 2550, 2600, 2600, 2888, 3375] + [4900] * 3 + [5000] * 4
    assert [problem.n for problem in LARGE] == sizes
    for problem in pickle.loads(pickle.dumps(LARGE)):
        assert 0 <= problem.f_low < problem.fun(problem.x0) < np.inf


def constant_root(equation, bracket, multiplier):
    entry = brentq(equation, *bracket, xtol=1e-15)
    return np.repeat([entry, multiplier(entry) / 2], [2500, 100])


def eigenpairs():
    values, vectors = np.linalg.eigh(2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1))
    return np.column_stack((values, vectors)).ravel()


ROOTS = {
    "BROWNALE": lambda: np.ones(1000),
    "BROYDNBD": lambda: np.zeros(5000),
    "EIGENB": eigenpairs,
    "MSQRTA": lambda: systems.sines(4900),
    "MSQRTB": lambda: systems.sines(1024, gap=True),
    "POWELLSE": lambda: np.zeros(1000),
    "SPMSQRT": lambda: systems.sines(1000),
    "YATP1SQ": lambda: constant_root(
        lambda t: 50 * np.sin(t) - t,
        (6, 7),
        lambda t: t * t * (t - 10) / (t * np.cos(t) - np.sin(t)),
    ),
    "YATP2SQ": lambda: constant_root(
        lambda t: 50 * (t + np.sin(t)) - 1, (0, 1), lambda t: (t - 1) / (1 + np.cos(t))
    ),
}


@pytest.mark.parametrize("name", ROOTS)
def test_a_known_root_attains_f_min(name):
    assert LARGE[name].f_low == 0
    assert LARGE[name].fun(ROOTS[name]()) < 1e-18


@pytest.mark.parametrize(
    ("name", "side", "dimensions", "strength"),
    [
        ("BRATU2D", 70, 2, 4),
        ("BRATU2DT", 70, 2, 6.80812),
        ("BRATU3D", 15, 3, 6.80812),
        ("CBRATU2D", 38, 2, 5),
    ],
)
def test_newtons_method_reaches_f_min_of_bratus_equations(name, side, dimensions, strength):
    laplacian = line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (side, side))
    for _ in range(dimensions - 1):
        laplacian = sparse.kronsum(laplacian, line)
    u, turning = np.zeros(side**dimensions), name == "BRATU2DT"
    for step in range(10 if turning else 4):
        source = strength / (side + 1) ** 2 * np.exp(u)
        residuals, jacobian = laplacian @ u - source, (laplacian - sparse.diags(source)).tocsc()
        if step < 7:
            u -= spsolve(jacobian, residuals)
        else:  # there is no root, so go on to the least sum of squares
            u -= spsolve(
                jacobian @ jacobian - sparse.diags(residuals * source), jacobian @ residuals
            )
    x = np.column_stack((u, 0 * u)).ravel() if name == "CBRATU2D" else u
    assert LARGE[name].fun(x) == pytest.approx(LARGE[name].f_low, rel=1e-4, abs=1e-16)


def test_f_min_of_arwhdne_is_that_of_one_variable():
    entry = minimize_scalar(lambda t: t**4 + (4 * t - 3) ** 2).x
    least = LARGE["ARWHDNE"].fun(np.append(np.full(4999, entry), 0))
    assert least == pytest.approx(LARGE["ARWHDNE"].f_low, rel=1e-6)


def test_f_min_of_freurone_is_a_local_minimum_and_the_listing_says_so():
    small = sets.system("FREURONE", 30, 0.0)
    ends = minimize(small.fun, small.x0).x  # in the middle, every entry is the same
    problem = LARGE["FREURONE"]
    least = problem.fun(np.insert(ends, 15, np.full(4970, ends[15])))
    assert least == pytest.approx(problem.f_low, rel=1e-6)
    assert problem.fun(np.full(5000, 4.0)) < problem.f_low
    assert "FREURONE is only the best value found" in str(LARGE)
