"""Keeping BLAS to one thread, except for large dense matrices.

NumPy and SciPy each bring a pool of threads that spin between calls. On the small products of a
sparse fit the pools fight for the cores, and the fit takes several times longer than with one.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_THREADED_ROWS = 1000


class _Limit:
    """The limit is on the whole process, so it holds while any caller wants it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._in_force: Any = None

    @cached_property
    def _pools(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def with_callers(self, change: int) -> Iterator[None]:
        self._count(change)
        try:
            yield
        finally:
            self._count(-change)

    def _count(self, change: int) -> None:
        with self._lock:
            self._callers += change
            if self._callers > 0 and self._in_force is None:
                self._in_force = self._pools.limit(limits=1)
            elif self._callers <= 0 and self._in_force is not None:
                self._in_force.restore_original_limits()
                self._in_force = None


_LIMIT = _Limit()


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Run ``function`` under the limit."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _LIMIT.with_callers(1):
            return function(*args, **kwargs)

    return limited


def threads_for_dense(rows: int) -> Any:
    """A context that lifts the limit if a dense matrix of this size gains from threads."""
    return _LIMIT.with_callers(-1000 if rows >= _THREADED_ROWS else 0)
