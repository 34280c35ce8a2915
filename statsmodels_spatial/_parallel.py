"""Independent random replications whose results do not depend on the number of workers."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ._checks import check_count
from ._progress import progress_bar
from ._threads import one_blas_thread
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
    """
    from joblib import Parallel, delayed

    check_count("count", count)
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    size = -(-count // _BATCHES)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    tasks = (delayed(_run_batch)(function, entropy, batch) for batch in batches)
    results: list[T] = []
    with progress_bar(disp, "Replications", len(batches)) as tick:
        for finished in Parallel(n_jobs, return_as="generator")(tasks):
            results += finished
            tick()
    return results


@one_blas_thread  # also makes the rounding the same in a worker as in the main process
def _run_batch(
    function: Callable[[np.random.Generator], T], entropy: Sequence[int], numbers: range
) -> list[T]:
    seeds = (np.random.SeedSequence(entropy, spawn_key=(number,)) for number in numbers)
    return [function(np.random.default_rng(seed)) for seed in seeds]
