import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.rsdfo2.benchmark.toys import wait_for
from wellaligned._support.parallel import ordered_map, unordered_map
from wellaligned._support.threads import one_blas_thread


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.mark.parametrize("workers", [None, 2])
def test_results_come_in_order_with_progress(workers):
    calls = []
    results = ordered_map(lambda x: x * x, range(20), workers, lambda *call: calls.append(call))
    assert list(results) == [x * x for x in range(20)]
    assert calls == [(done, 20) for done in range(21)]


def test_a_slow_task_holds_back_no_other_result(tmp_path):
    gate = tmp_path / "open"
    results = unordered_map(lambda index: index or wait_for(gate.exists), range(3), workers=2)
    assert [next(results), next(results)] == [(1, 1), (2, 2)]
    gate.touch()
    assert list(results) == [(0, True)]


def test_a_task_may_write_to_a_large_array():
    arrays = [np.zeros(200_000) for _ in range(2)]
    assert list(ordered_map(lambda array: array.flags.writeable, arrays, 2)) == [True, True]


def test_blas_stays_on_one_thread_until_the_last_task_ends():
    with one_blas_thread():
        pass  # loads every BLAS
    with threadpool_limits(2):
        before = blas_threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:os.fork:RuntimeWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend_of_joblib_serves(backend):
    with joblib.parallel_config(backend, n_jobs=2):
        assert list(ordered_map(lambda x: x * x, range(20))) == [x * x for x in range(20)]
