"""The limit on BLAS threads, and joblib's backends."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import statsmodels_spatial.api as sms
from statsmodels_spatial import _threads
from statsmodels_spatial._threads import in_threads, one_blas_thread, threads_for_dense

from .support import delaunay, draw_data, row_standardized, slow_but


def threads(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def threads_when_dense(*_):
    with threads_for_dense(5000):
        return threads()


def elsewhere(function, *args):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


@pytest.fixture
def two_threads():
    """Set by a thread that has ended, so that no thread is in control of the pools."""
    limit = elsewhere(threadpool_limits, 2, "blas")
    try:
        if threads() != {2}:
            pytest.skip("this BLAS has no limit for the whole process")
        yield
    finally:
        elsewhere(limit.restore_original_limits)


@contextmanager
def call_in_progress(pool):
    inside, leave = threading.Event(), threading.Event()
    call = pool.submit(one_blas_thread(lambda: (inside.set(), leave.wait(60))))
    assert inside.wait(60)
    try:
        yield
    finally:
        leave.set()
        call.result()


@pytest.mark.parametrize("endings", [(0, 1, 2), (2, 1, 0), (1, 0, 2), (0, 2, 1)])
def test_the_limit_lasts_until_the_last_of_overlapping_calls_ends(two_threads, endings):
    with ThreadPoolExecutor(3) as pool, ExitStack() as stack:
        calls = [stack.enter_context(ExitStack()) for _ in endings]
        for call in calls:
            call.enter_context(call_in_progress(pool))
        for number in endings:
            assert threads() == {1}
            calls[number].close()
        assert threads() == {2}


def test_the_callers_own_limit_survives_a_call_that_ends_later(two_threads):
    with ThreadPoolExecutor(1) as pool, threadpool_limits(3, "blas"):
        with ExitStack() as later:
            one_blas_thread(later.enter_context)(call_in_progress(pool))
        assert threads() == {3}
    assert threads() == {2}


def test_nested_calls_and_errors_leave_the_threads_as_they_were(two_threads):
    @one_blas_thread
    def fail():
        assert one_blas_thread(threads)() == threads() == {1}
        assert one_blas_thread(threads_when_dense)() == {2}
        assert threads() == {1}
        with threads_for_dense(5000):
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert threads() == threads_when_dense() == {2}


def test_other_threads_can_set_limits_afterwards(two_threads):
    def ask_for(count):
        with threadpool_limits(count, "blas"):
            return threads()

    one_blas_thread(threads_when_dense)()
    assert elsewhere(ask_for, 3) == {3}


def test_a_dense_step_does_not_lift_the_limit_of_another_call(two_threads):
    @one_blas_thread
    def dense_step(pool):
        with call_in_progress(pool):
            return threads_when_dense()

    with ThreadPoolExecutor(1) as pool:
        assert dense_step(pool) == {1}
        assert threads() == {2}


@pytest.mark.parametrize(
    ("blas", "setting", "expected"),
    [(1, "", 1), (2, "", 2), (8, "1", 1), (8, "2,1", 2), (8, "", 4)],
)
def test_tasks_and_their_own_tasks_keep_to_the_callers_limit(
    two_threads, monkeypatch, blas, setting, expected
):
    monkeypatch.setattr(_threads, "_cores", lambda: 16)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    running, together = set(), threading.Barrier(expected)

    def inner(task):
        running.add(task)
        together.wait(60)
        time.sleep(0.01)  # for any thread too many to show itself
        count = len(running)
        running.remove(task)
        return count

    @one_blas_thread
    def outer(first):
        return in_threads(inner, range(first, first + 4), 10**6)

    with threadpool_limits(blas, "blas"):
        assert np.max(one_blas_thread(in_threads)(outer, [0, 4], 10**6)) == expected


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_replications_always_have_one_thread(n_jobs):
    with threadpool_limits(2, "blas"), joblib.parallel_config("threading"):
        before = threads()
        assert sms.replicate(threads_when_dense, 4, n_jobs=n_jobs) == [{1}] * 4
        assert threads() == before


@pytest.mark.parametrize(
    "backend",
    slow_but(["loky", "threading", "multiprocessing", "sequential", "dask"], "threading"),
)
def test_every_backend_gives_the_same_results(backend, capsys):
    w = row_standardized(delaunay(450))
    data = draw_data(w, 0.4)
    res = sms.SpatialLag.from_formula("y ~ x1", data, w=w).fit()

    def numbers(**options):
        draws = res.bootstrap(5, statistic=lambda fit: fit.params, rng=0, **options).draws
        return np.append(draws, sms.replicate(lambda rng: rng.random(), 103, rng=1, **options))

    expected = numbers()
    with ExitStack() as stack:
        if backend == "dask":
            client = pytest.importorskip("distributed").Client
            stack.enter_context(client(n_workers=1, host="127.0.0.1", dashboard_address=None))
        stack.enter_context(joblib.parallel_config(backend))
        assert_array_equal(numbers(n_jobs=2), expected)
        assert "Replications" not in capsys.readouterr().err
        assert_array_equal(numbers(n_jobs=2, disp=True), expected)
        assert "35/35" in capsys.readouterr().err
