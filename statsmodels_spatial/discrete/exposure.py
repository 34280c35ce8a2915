"""The exposure and the offset of a count."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import counted, is_number, some
from .._typing import Array
from ..data.frames import numeric_frame

Given: TypeAlias = str | ArrayLike | None


def column_values(argument: str, given: Given, table: pd.DataFrame) -> pd.DataFrame | None:
    """From a column's name, one number, or values: a frame with the rows of ``table``."""
    if given is None:
        return None
    name = argument
    if isinstance(given, str):
        if given not in table.columns:
            raise ValueError(
                f"{argument}={given!r} is not a column of the data. Name one, or pass the values."
            )
        name, given = given, table[given]
    elif is_number(given):
        given = np.full(len(table), given)
    frame = numeric_frame(given, argument, table, argument)
    if frame.shape[1] != 1:
        raise ValueError(f"{argument} must be one column, but it has {frame.shape[1]}.")
    return frame.set_axis([name], axis=1).set_axis(table.index)


def checked_column(argument: str, frame: pd.DataFrame, index: pd.Index) -> Array:
    """The values of such a frame; ``index`` names its rows in messages."""
    values = frame.to_numpy()[:, 0]
    if (wrong := ~np.isfinite(values)).any():
        raise ValueError(f"{argument} is missing or infinite in {some(index[wrong])}. Fill it in.")
    if argument == "exposure" and (wrong := values <= 0).any():
        raise ValueError(
            f"exposure must be positive, but it is zero or negative in "
            f"{counted(int(wrong.sum()), 'row')} ({some(index[wrong])}). Leave those rows out, "
            "with subset=. If the values are logarithms, pass them as offset=."
        )
    if argument == "offset" and np.abs(values).max() > 100:
        raise ValueError(
            f"offset is added to the log of the expected count, but it reaches "
            f"{values[np.abs(values).argmax()]:g}. Pass its logarithm, or pass it as exposure=."
        )
    return values


def total_offset(n: int, exposure: Array | None = None, offset: Array | None = None) -> Array:
    """What they add to the log of the expected count."""
    total = np.zeros(n) if exposure is None else np.log(exposure)
    return total if offset is None else total + offset
