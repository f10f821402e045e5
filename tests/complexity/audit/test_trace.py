from dataclasses import replace

import numpy as np
import pytest

import wellaligned
from complexity import Recorder


def record(**changes):
    """One iteration in n = 3, p = 2, small enough to measure by eye."""
    iteration = {
        "f": 1.0,
        "gradient": np.array([3.0, 0.0, 4.0]),
        "hessian": np.diag([2.0, -7.0, 0.0]),
        "sketch": np.array([[2.0, 0.0], [0.0, 1.0], [0.0, 0.0]]),
        "radius": 0.5,
        "model": (np.array([5.0, 0.0]), np.diag([8.0, -4.0])),
        "step": np.array([0.0, 0.5]),
        "f_trial": 0.25,
        "successful": True,
    }
    recorder = Recorder(seed=3)
    recorder.add(**iteration | changes)
    return recorder.trace()


def test_the_recorder_measures_what_pencil_and_paper_do():
    trace = record()
    expected = {
        "sigma": 7,
        "subspace_sigma": 7,
        "model_sigma": 5,
        "gradient_norm": 5,
        "hessian_norm": 7,
        "rank": 2,
        "model_hessian_norm": 8,
        "predicted": 0.5,
        "value_error": 0.25,
        "gradient_error": 1,
        "hessian_error": 3,
        "sketch_norm": 2,
        "gradient_ratio": 1.2,
        "eigenvector_norm": 1,
        "cross_term": 0,
        "separation": 1,
    }
    assert {name: getattr(trace, name)[0] for name in expected} == pytest.approx(expected)
    assert (trace.hitting_time(7), trace.hitting_time(6.9)) == (0, None)


def test_errors_at_the_trial_point_count_too():
    trace = record(at_trial=(np.array([2.5, 8.0, 0.0]), np.diag([2.0, 1.0, 0.0])))
    assert (trace.gradient_error[0], trace.hessian_error[0]) == pytest.approx((10, 5))


@pytest.mark.parametrize("definition", ["printed", "sharpened"])
def test_one_trace_is_judged_under_any_alpha_as_check_judges_the_matrices(definition):
    rng = np.random.default_rng(0)
    gradient, hessian = rng.standard_normal(6), np.diag([2.0, 1.0, -1.0, 0, 0, 0])
    verdicts = set()
    for _ in range(20):
        P = wellaligned.draw("gaussian", 6, 4, rng)
        model = np.zeros(4), np.zeros((4, 4))
        trace = record(gradient=gradient, hessian=hessian, sketch=P, model=model, step=np.zeros(4))
        for alpha in 0.1, 0.3, 0.6:
            rule = {"alpha": alpha, "p_max": 2.0, "definition": definition}
            verdict = wellaligned.check(P, gradient, hessian, **rule).aligned
            assert trace.aligned(**rule)[0] == verdict
            verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radius": []}, "radius must be a vector"),
        ({"radius": [0.0]}, "positive"),
        ({"f": [1.0, 2.0]}, "f has shape"),
        ({"curvature": [np.nan]}, "curvature contains NaN"),
    ],
)
def test_a_malformed_trace_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(record(), **changes)


def test_the_recorder_refuses_a_step_of_the_full_space_and_an_empty_run():
    with pytest.raises(ValueError, match="must have shapes"):
        record(step=np.zeros(3))
    with pytest.raises(ValueError, match="no iteration"):
        Recorder().trace()
