"""Argument checks and the wording of messages."""

import inspect
import numbers
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ._typing import Array
from .exceptions import SpatialWarning

DENSE_LIMIT = 10_000
_PACKAGE_FOLDER = str(Path(__file__).parent)
_MUTED = ContextVar("muted", default=False)


class NotAvailableError(NotImplementedError, AttributeError):
    """This kind of model lacks the property. As an AttributeError it leaves ``hasattr`` working."""


class UndefinedError(ValueError, AttributeError):
    """This fit gives the property no value. As an AttributeError it leaves ``hasattr`` working."""


@contextmanager
def without_warnings() -> Iterator[None]:
    """Mute ``warn`` in this thread; ``warnings.catch_warnings`` would affect every thread."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def warn(message: str, category: type[Warning] = SpatialWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    if _MUTED.get():
        return
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=outermost + 1)


def some(items: Collection[Any], limit: int = 6) -> str:
    """The first few items as text, with a count of the rest."""
    shown = [repr(str(i)) if isinstance(i, str) else str(i) for i in islice(items, limit)]
    rest = len(items) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 row', '2 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def check_option(name: str, value: Any, options: Sequence[Any]) -> None:
    """Refuse a value that is not one of ``options``."""
    value = value.item() if isinstance(value, np.generic) else value
    if not any(isinstance(value, type(option)) and value == option for option in options):
        raise ValueError(f"{name}={value!r} is not known. Use one of {some(options, 20)}.")


def is_number(value: object) -> bool:
    """Whether ``value`` is one real number, of Python's or of NumPy's."""
    return isinstance(value, numbers.Real)


def check_flags(**flags: object) -> None:
    """Refuse values, such as "no", that Python would take for true or false without meaning it."""
    for name, value in flags.items():
        if not (value is None or is_number(value) or isinstance(value, np.bool_)):
            raise ValueError(f"{name} must be True or False, not {value!r}.")


def check_bias_correction(value: object) -> None:
    """None would switch off what is on by default, so it is refused as well."""
    if value is None:
        raise ValueError("bias_correction must be True or False, not None.")
    check_flags(bias_correction=value)


def data_removed() -> UndefinedError:
    return UndefinedError(
        "The data was removed from these results by remove_data(). Fit the model again or, to "
        "predict, pass the regressors of every region as exog=."
    )


def still_there(values: Array | None) -> Array:
    """An array of the fit, or an error if ``remove_data`` has dropped it."""
    if values is None:
        raise data_removed()
    return values


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Refuse anything but a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_alpha(alpha: float) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {alpha!r}.")


def check_dense_size(n: int, request: str, alternative: str) -> None:
    """Refuse a request for an n-by-n array that would not fit in an ordinary machine."""
    if n > DENSE_LIMIT:
        raise ValueError(
            f"{request} needs a {n:,} by {n:,} array ({8 * n * n / 1e9:,.1f} GB); the limit is "
            f"{DENSE_LIMIT:,} regions. {alternative}"
        )
