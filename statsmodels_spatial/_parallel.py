"""Independent random replications whose results do not depend on the number of workers."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ._checks import check_count
from ._progress import progress_bar
from ._threads import same_rounding
from ._typing import Seed

T = TypeVar("T")
_BATCHES = 50  # the function and its data are sent to a worker once for each batch


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    disp: bool = False,
) -> list[T]:
    """Call ``function(generator)`` ``count`` times, each time with its own stream of numbers.

    Parameters
    ----------
    function : callable
        One replication. It should draw all its random numbers from the generator it is given.
    count : int
        The number of replications.
    rng : int or numpy.random.Generator, optional
        The seed of all the streams.
    n_jobs : int, optional
        The number of joblib workers, or -1 for all cores. It does not change the results.
        ``joblib.parallel_config`` chooses another backend, such as Dask.
    disp : bool
        Show a progress bar.

    Returns
    -------
    list
        What each call returned, in order.
    """
    check_count("count", count)
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    size = -(-count // _BATCHES)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    results: list[T] = []
    # Workers that are threads cannot set the limit if the caller has one of its own.
    with same_rounding(), progress_bar(disp, "Replications", len(batches)) as tick:
        for finished in _run_batches(function, entropy, batches, n_jobs, disp):
            results += finished
            tick()
    return results


def _run_batches(
    function: Callable[[np.random.Generator], T],
    entropy: Sequence[int],
    batches: Sequence[range],
    n_jobs: int | None,
    watched: bool,
) -> Iterator[list[T]]:
    """The results of each batch in order; if ``watched``, soon after it is done."""
    from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    if get_active_backend()[0].supports_return_generator:
        tasks = (delayed(_run_batch)(function, entropy, batch) for batch in batches)
        yield from Parallel(n_jobs, return_as="generator")(tasks)
        return
    # The multiprocessing backend returns all its results at once, and cannot send a lambda.
    function = wrap_non_picklable_objects(function, keep_wrapper=False)
    with Parallel(n_jobs) as parallel:
        size = effective_n_jobs(parallel.n_jobs) if watched else len(batches)
        for first in range(0, len(batches), size):
            some = batches[first : first + size]
            yield from parallel(delayed(_run_batch)(function, entropy, batch) for batch in some)


def _run_batch(
    function: Callable[[np.random.Generator], T], entropy: Sequence[int], numbers: range
) -> list[T]:
    seeds = (np.random.SeedSequence(entropy, spawn_key=(number,)) for number in numbers)
    with same_rounding():
        return [function(np.random.default_rng(seed)) for seed in seeds]
