"""Our own threads, and keeping BLAS to one except for large dense matrices.

NumPy and SciPy each bring a pool of threads that spin between calls. On the small products of a
sparse fit the pools fight for the cores, and the fit takes several times longer than with one.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import TYPE_CHECKING, ParamSpec, TypeVar

if TYPE_CHECKING:
    from threadpoolctl import LibController, ThreadpoolController

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")
_MOST_THREADS = 4  # each needs memory of its own
_THREADED_UNITS = 10_000
_THREADED_ROWS = 1000
_MAY_LIFT = ContextVar("may_lift", default=True)
_SHARE = ContextVar("share", default=0)  # the threads that a task of ours may use for its own tasks


@cache
def _blas() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_to_one(pools: "list[LibController]") -> None:
    for pool in pools:
        pool.set_num_threads(1)


@dataclass
class _Holder:
    """A thread that wants the limit, and the numbers of threads that it has to put back."""

    owed: "dict[LibController, int]"
    control: ExitStack = field(default_factory=ExitStack)


class _Limit:
    """The limit holds while any thread wants it.

    Some libraries have a limit for each thread and others one for the process, which newer
    versions of threadpoolctl let only one thread change at a time. So each thread undoes what it
    did itself, and then passes the limits of the process on to a thread that still wants them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: dict[threading.Thread, _Holder] = {}

    @contextmanager
    def wanted(self, now: bool) -> Iterator[None]:
        before = threading.current_thread() in self._holders
        try:
            self._switch(now)
            yield
        finally:
            self._switch(before)

    def callers_count(self) -> int | None:
        """The number of threads that BLAS has without this limit, if it tells."""
        with self._lock:
            counts = {pool: pool.num_threads for pool in _blas().lib_controllers}
            for holder in self._holders.values():
                counts |= holder.owed
        return max(filter(None, counts.values()), default=None)

    def forget_other_threads(self) -> None:
        """They do not survive a fork, and one of them may have had the lock."""
        self._lock, this = threading.Lock(), threading.current_thread()
        self._holders = {this: self._holders[this]} if this in self._holders else {}

    def _switch(self, wanted: bool) -> None:
        this = threading.current_thread()
        with self._lock:
            if wanted and this not in self._holders:
                self._hold(this)
            elif not wanted and this in self._holders:
                self._release(this)

    def _hold(self, thread: threading.Thread) -> None:
        counts = {pool: pool.num_threads for pool in _blas().lib_controllers}
        holder = _Holder({pool: count for pool, count in counts.items() if count not in (None, 1)})
        self._holders[thread] = holder
        # threadpoolctl frees the pools for other threads only when one of its contexts ends.
        holder.control.enter_context(_blas().select(user_api=[]).limit())
        _set_to_one(list(holder.owed))

    def _release(self, thread: threading.Thread) -> None:
        holder = self._holders.pop(thread)
        with holder.control:
            for pool, count in holder.owed.items():
                pool.set_num_threads(count)
        if holder.owed and self._holders:
            # A thread that ends at once changes only the limits of the process, and keeps no hold.
            setter = threading.Thread(target=_set_to_one, args=[list(holder.owed)])
            setter.start()
            setter.join()
            heir = next(iter(self._holders.values()))
            heir.owed |= {pool: n for pool, n in holder.owed.items() if pool.num_threads != n}


_LIMIT = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.forget_other_threads)


def one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """Run ``function`` under the limit."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _LIMIT.wanted(True):
            return function(*args, **kwargs)

    return limited


def threads_for_dense(rows: int) -> AbstractContextManager[None]:
    """A context that does without the limit if a dense matrix of this size gains from threads."""
    return _LIMIT.wanted(False) if rows >= _THREADED_ROWS and _MAY_LIFT.get() else nullcontext()


@contextmanager
def same_rounding() -> Iterator[None]:
    """Keep the limit for dense matrices too, so that the number of cores changes no digit."""
    token = _MAY_LIFT.set(False)
    try:
        with _LIMIT.wanted(True):
            yield
    finally:
        _MAY_LIFT.reset(token)


def in_threads(
    function: Callable[[S], T],
    tasks: Sequence[S],
    units: int,
    needs: Sequence[Sequence[int]] | None = None,
) -> list[T]:
    """``function`` of each task, side by side if the problem has enough ``units`` to gain.

    ``needs`` has the places of the earlier tasks that each must wait for. The tasks must not
    depend on the number of cores, and then no digit does.
    """
    if units < _THREADED_UNITS:
        return [function(task) for task in tasks]
    allowed = _SHARE.get() or _allowed_threads()
    count = min(allowed, len(tasks))
    futures: list[Future[T]] = []

    def run(place: int) -> T:
        for earlier in needs[place] if needs else ():
            futures[earlier].result()
        _SHARE.set(allowed // count if allowed < _cores() else allowed)
        with _LIMIT.wanted(True):
            return function(tasks[place])

    with _LIMIT.wanted(True):
        if count < 2:
            return [function(task) for task in tasks]
        pool = ThreadPoolExecutor(count)
        try:
            for place in range(len(tasks)):
                futures.append(pool.submit(run, place))
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def _allowed_threads() -> int:
    """No more than the caller allows BLAS, as threadpoolctl and joblib's workers do, or OpenMP."""
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    limits = _LIMIT.callers_count(), int(setting) if setting.isdecimal() else None
    return min(_cores(), _MOST_THREADS, *filter(None, limits))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
