"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._checks import check_flags


@contextmanager
def progress_bar(
    show: bool, description: str, total: int | None = None
) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each step; it draws a bar if ``show`` is true."""
    check_flags(disp=show)
    if not show:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=description, unit="step") as bar:
        yield bar.update
