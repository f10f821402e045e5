"""Hessians in the forms and precisions that users have them."""

import io
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import wellaligned
from wellaligned import LowRank
from wellaligned._hessian import extremes
from wellaligned._spectrum import spectrum_of

N = 60
RNG = np.random.default_rng(0)
V = np.linalg.qr(RNG.standard_normal((N, 3))).Q
VALUES = np.array([2.0, 1.0, -0.5])
H, GRADIENT = (V * VALUES) @ V.T, RNG.standard_normal(N) / 100
SINGLE = (V.astype("f4") * VALUES.astype("f4")) @ V.astype("f4").T
SETTING = {"gradient": GRADIENT, "p": 30, "alpha": 0.2, "samples": 300, "rng": 0}


def as_text(matrix, form):
    text = io.StringIO()
    np.savetxt(text, matrix, fmt=form)
    return np.loadtxt(text.getvalue().splitlines())


FORMS = {
    "float32": H.astype("f4"),
    "computed in float32": SINGLE,
    "float32, widened": SINGLE.astype(float).tolist(),
    "8 digits": as_text(H, "%.8g"),
    "8 decimals": as_text(H, "%.8f"),
    "float32 as text": as_text(SINGLE, "%.10e"),
    "differences": H + 1e-6 * RNG.standard_normal((N, N)),
    "LowRank of float32": LowRank(VALUES.astype("f4"), V.astype("f4")),
    "eigh of float32": LowRank(*np.linalg.eigh(SINGLE)),
    "sparse": sparse.coo_matrix(SINGLE),
    "operator": aslinearoperator(H),
    "function in float32": lambda v: SINGLE @ v.astype("f4"),
}


@pytest.mark.parametrize("definition", ["sharpened", "general"])
@pytest.mark.parametrize("hessian", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_results_of_doubles(hessian, definition):
    expected = wellaligned.estimate("gaussian", hessian=H, **SETTING, definition=definition)
    found = wellaligned.estimate("gaussian", hessian=hessian, **SETTING, definition=definition)
    assert (found.rank, found.estimated) == (3, False)
    assert found.conclusion.successes == expected.conclusion.successes
    assert found.effective_dimension == pytest.approx(2 / 2.5 + 1 / 1.5, rel=1e-4)
    assert f"Rank tolerance: {found.rank_tolerance:.2g}" in str(found)

    P, rule = wellaligned.draw("gaussian", N, 9, rng=0), {"alpha": 0.3, "definition": definition}
    checks = [wellaligned.check(P, GRADIENT, form, **rule).conditions for form in (hessian, H)]
    for name, condition in checks[1].items():
        assert checks[0][name].value == pytest.approx(condition.value, rel=1e-3)


def test_the_rank_tolerance_can_be_set():
    for tolerance, rank in (0, N), (0.3, 2):
        found = wellaligned.estimate(
            "gaussian", hessian=SINGLE, **SETTING, rank_tolerance=tolerance
        )
        assert (found.rank, found.rank_tolerance) == (rank, tolerance)
    with pytest.raises(ValueError, match="rank_tolerance"):
        wellaligned.estimate("gaussian", hessian=H, **SETTING, rank_tolerance=1)


@pytest.mark.parametrize(
    "hessian",
    [
        np.diag(np.float32([1e8, -0.02])),
        np.float32([1e8, -0.02]),
        [[1, 1], [1, 1.000001]],
        np.array([[10**6 + 1, 10**6 + 2], [10**6 + 2, 10**6 + 4]], dtype=float),
        np.diag([1.2345678, 0.23456789, -3.4567891e-9]),
    ],
)
def test_small_eigenvalues_that_the_data_resolves_are_kept(hessian):
    assert spectrum_of(hessian).rank == len(hessian)


def test_the_zeros_that_an_eigensolver_scatters_are_no_curvature():
    values = np.linalg.eigvalsh((V * np.abs(VALUES) @ V.T).astype("f4"))
    assert values.min() < 0
    assert (spectrum_of(values).rank, spectrum_of(values).curvature) == (3, 0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
def test_gross_asymmetry_is_refused(form):
    with pytest.raises(ValueError, match="symmetric"):
        spectrum_of(form(H + 1e-2 * np.triu(H)))


@pytest.mark.parametrize(
    ("hessian", "cause"),
    [
        (lambda v: v[1:], "must have shape"),
        (lambda v: v * np.nan, "NaN"),
        (aslinearoperator(np.ones((N, 2))), "square"),
        (sparse.eye_array(N) * np.inf, "NaN or infinity"),
        (np.ones(N - 1), "60 entries"),
        ({1.0: N}, "omit it"),
    ],
)
def test_bad_forms_name_their_cause(hessian, cause):
    with pytest.raises(ValueError, match=cause):
        wellaligned.estimate("gaussian", hessian=hessian, **SETTING, definition="general")


def test_a_gradient_may_be_a_column():
    column = SETTING | {"gradient": GRADIENT[:, None]}
    assert wellaligned.estimate("gaussian", hessian=H, **column) == wellaligned.estimate(
        "gaussian", hessian=H, **SETTING
    )


def test_a_special_sketch_separates_although_p_is_below_the_rank():
    P, hessian = np.eye(3)[:, 2:], np.diag([2.0, 1.0, -1.0])
    assert wellaligned.measure(P, np.ones(3), hessian).separation == 1
    rule = {"p": 1, "alpha": 0.5, "samples": 2, "definition": "sharpened"}
    assert wellaligned.estimate(lambda *_: P, gradient=P, hessian=hessian, **rule).successes == 2


def chain(n):
    """A sparse matrix with known eigenvalues, a few of them negative."""
    values = 1.999 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    return sparse.diags_array([-1, 1.999, -1], offsets=[-1, 0, 1], shape=(n, n)), values


@pytest.mark.parametrize("power", [1, 2])
def test_an_operator_is_estimated_in_little_memory_and_says_so(power):
    n = 4000
    values = np.append(np.arange(1.0, n) ** -power, -0.01)
    gradient = np.random.default_rng(0).standard_normal(n)
    operator = LinearOperator((n, n), lambda v: values * v, dtype=float)
    tracemalloc.start()
    found = spectrum_of(operator, gradient)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 8
    assert (found.estimated, found.n) == (True, n)
    assert found.curvature == pytest.approx(0.01)
    for tau in 0.1, 1e-3:
        true = np.sum(values[:-1] / (values[:-1] + tau))
        assert found.effective_dimension(tau) == pytest.approx(true, rel=0.02)
    newton = found.slope**2 * found.weights @ (1 / (found.eigenvalues + 0.02))
    assert newton == pytest.approx(gradient**2 @ (1 / (values + 0.02)))

    law = wellaligned.exact("gaussian", spectrum=found, p=500, alpha=0.5)
    assert np.isnan(law.lower_bound)
    assert "estimated" in str(law)
    assert "≥ 0" not in str(law)
    with pytest.raises(ValueError, match="general definition"):
        wellaligned.measure(np.ones((n, 1)), gradient, operator)


def test_a_large_sparse_matrix_is_estimated_and_a_diagonal_one_is_exact():
    matrix, values = chain(3000)
    found, true = spectrum_of(matrix), spectrum_of(sparse.diags_array(values))
    assert (found.estimated, true.estimated) == (True, False)
    assert found.effective_dimension(0.1) == pytest.approx(true.effective_dimension(0.1), rel=0.01)


def test_the_extremes_lie_within_the_spectrum_and_within_their_errors():
    matrix, values = chain(300)
    for steps in 30, 300:
        found = extremes(matrix, 300, 0.0, steps=steps)
        assert -1e-12 < found.eigenvalues[-1] - values[0] <= found.shortfall
        assert -1e-12 < values[-1] - found.norm <= 0.01 * found.norm
        assert np.all(found.eigenvalues <= values[::-1][:steps] + 1e-12)
        assert (found.shortfall > 1e-10) == (steps < 300)
    assert len(extremes(matrix, 300, 10 * 300**0.5).eigenvalues) < 60
