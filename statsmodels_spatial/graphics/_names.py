"""The text that stands for each region in a plot."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._checks import counted, some, warn
from .._foreign import as_pandas, is_foreign
from .._typing import Array
from ..weights.ids import as_labels, check_unique, is_in_order, locate
from ..weights.near_matches import did_you_mean

_BY_ID = "Index the names by id, as data.set_index('id')['name'] does."


def names_of(ids: pd.Series, names: object) -> Array:
    """A name for each of ``ids``, which has the index of the data; the id if none is given."""
    texts = np.array(ids, dtype=object)
    if names is None:
        return texts
    given = pd.Series(dict(names), dtype=object) if isinstance(names, Mapping) else as_pandas(names)
    if not isinstance(given, pd.Series):
        raise TypeError("names must map ids to text, as data.set_index('id')['name'] does.")
    if not is_foreign(names):
        positions = _positions(ids, given.index, isinstance(names, Mapping))
    elif len(given) == len(ids):
        positions = np.arange(len(ids))
    else:
        raise ValueError(
            f"names has {counted(len(given), 'value')} for {counted(len(ids), 'region')}. Give one "
            "for each, or a dict from id to name."
        )
    found = np.isin(positions, np.flatnonzero(given.notna()))
    texts[found] = given.to_numpy(dtype=object)[positions[found]]
    return texts


def _positions(ids: pd.Series, index: pd.Index, is_dict: bool) -> Array:
    """The place in ``index`` of each region, or -1. It holds ids, or the labels of the rows."""
    keys, regions = as_labels(index), as_labels(ids)
    check_unique(keys, "names", _BY_ID)
    by_id = locate(regions, keys)
    by_row = locate(as_labels(ids.index), keys)
    is_column = index.name == ids.index.name and ids.index.is_unique and by_row.min() >= 0
    if by_id.min() >= 0:
        if is_column and not is_dict and not np.array_equal(by_id, by_row):
            raise ValueError(
                f"The index of names could hold the ids or the labels of the data's rows. {_BY_ID}"
            )
        return by_id
    if is_column:
        return by_row
    places = locate(keys, regions)
    if (places < 0).any():
        if index.name is None and keys.dtype.kind in "iu" and is_in_order(np.sort(keys)):
            raise ValueError(f"names is indexed by row numbers that are not the data's. {_BY_ID}")
        warn(
            f"names has ids that are not in the plot: {some(keys[places < 0])}."
            f"{did_you_mean(keys, regions, places)}"
        )
    return by_id
