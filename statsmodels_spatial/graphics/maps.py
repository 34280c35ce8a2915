"""Maps of a value for each region."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, counted, some, warn
from .._foreign import as_pandas, without_arrow
from .._typing import Array
from ..output import canvas
from ..weights.ids import as_labels, check_unique, locate_all
from ..weights.maps import is_map
from ..weights.matching import resolve_labels
from ._shapes import draw_shapes, map_axes

_MAX_CLASSES = 20
_NO_DATA = "0.82"
_QUADRANT_COLORS = {
    "high-high": "#b2182b",
    "high-low": "#f4a582",
    "low-high": "#92c5de",
    "low-low": "#2166ac",
    "island": "white",
}


def plot_map(
    values: Any, shapes: Any, *, ids: Any = None, k: int = 5, cmap: Any = None, ax: Any = None
) -> Any:
    """Map a value for each region, in classes that hold equally many regions.

    Parameters
    ----------
    values : Series or str
        Any row-wise result, or the name of a column of ``shapes``. Text, booleans and categories
        get a colour each. Shapes without a value are grey.
    shapes : GeoDataFrame or GeoSeries
    ids : str, array_like or False, optional
        The id of each shape, or the column that holds them, to which the index of ``values`` is
        matched. By default the column named like that index, or else the index of ``shapes``.
        False matches by position.
    k : int
        The number of classes. Ties can make them fewer.
    cmap : str or Colormap, optional
        By default blue to red around zero for values of both signs, and otherwise "viridis".
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    if not is_map(shapes):
        raise TypeError(
            f"shapes must be a GeoDataFrame or a GeoSeries, not {type(shapes).__name__}. "
            "Read a shapefile with geopandas.read_file."
        )
    if (shapes.geometry.isna() | shapes.geometry.is_empty).all():
        raise ValueError("There is nothing to map: every shape is missing or empty.")
    check_count("k", k, 2)
    if k > _MAX_CLASSES:
        raise ValueError(f"k={k} is more classes than a reader can tell apart ({_MAX_CLASSES}).")
    matched = without_arrow(_values_on(values, shapes, ids))
    if matched.isna().all():
        raise ValueError("There is nothing to map: every value is missing.")
    numeric = matched.dtype.kind in "iuf"
    codes, labels, colors = _quantiles(matched, k, cmap) if numeric else _categories(matched, cmap)
    classes = list(zip(range(len(labels)), labels, colors, strict=True))
    if (codes < 0).any():
        classes.append((-1, "no data", _NO_DATA))

    ax = map_axes(ax, shapes.total_bounds, shapes.crs)
    geometries, patch = np.asarray(shapes.geometry.array), canvas.matplotlib("patches").Patch
    for code, _, color in classes:
        draw_shapes(ax, geometries[codes == code], color, len(shapes))
    outline = {"edgecolor": "0.35", "linewidth": 0.5}
    canvas.legend_beside(ax, [patch(facecolor=c, label=text, **outline) for _, text, c in classes])
    if matched.name is not None:
        ax.set_title(str(matched.name), **canvas.LITERAL)
    ax.autoscale_view()
    return canvas.figure_of(ax)


def _values_on(values: Any, shapes: Any, ids: Any) -> pd.Series:
    """A value, perhaps missing, for each shape."""
    table = pd.DataFrame(shapes)
    if isinstance(values, str):
        if values not in table.columns:
            raise ValueError(f"{values!r} is not a column of shapes: {some(table.columns, 12)}.")
        return table[values]
    has_index = isinstance(values, pd.Series)
    values = as_pandas(values)
    if np.ndim(values) != 1:
        raise ValueError("values must be one column, such as results.resid or frame['effect'].")
    if ids is False:
        if len(values) != len(table):
            raise ValueError(
                f"There are {counted(len(values), 'value')} for {counted(len(table), 'shape')}. "
                "Give one for each, or a Series indexed by id."
            )
        return pd.Series(values)
    if not has_index:
        raise ValueError(
            "values has no index to match to the shapes. Give a Series indexed by id, or pass "
            "ids=False if it is in the order of the shapes."
        )
    labels, known = as_labels(values.index), _shape_ids(values, table, ids)
    check_unique(labels, "The index of values", "For a panel, map one period or the means.")
    check_unique(known, "The map", "Pass ids= with a column that identifies the shapes.")
    positions = locate_all(labels, known, "The index of values", "the shapes")
    return values.set_axis(positions).reindex(np.arange(len(table)))


def _shape_ids(values: pd.Series, table: pd.DataFrame, ids: Any) -> pd.Index:
    index, name = values.index, values.index.name
    if ids is None and name is not None and name in table.columns:
        ids = name
    may_be_row_numbers = name is None and index.dtype.kind in "iu"
    if ids is not None:
        known = resolve_labels(ids, table, "ids")
        if may_be_row_numbers and index.equals(table.index) and not index.equals(known):
            raise ValueError(
                "values has the index of the shapes, which may not be their ids. Index it by id, "
                "as values.set_axis(data['id']), or pass ids=False if it comes from this table."
            )
        return known
    numbered = table.index.name is None and table.index.sort_values().equals(
        pd.RangeIndex(len(table))
    )
    if numbered and name is not None:
        raise ValueError(
            f"values is indexed by {name!r}, but shapes has no such column, and only row numbers "
            "as its index. Pass ids= with the column of shapes that holds these ids."
        )
    if may_be_row_numbers and numbered and not values.equals(table.get(values.name)):
        warn(
            "values and shapes were matched by their row numbers, which is right only if they come "
            "from one table. Then pass ids=shapes.index; otherwise index the values by id, as "
            "values.set_axis(data['id']), and name the shapes' column in ids=."
        )
    return as_labels(table.index)


def _quantiles(values: pd.Series, k: int, cmap: Any) -> tuple[Array, list[str], Any]:
    """The class of each value (-1 if it is missing), and the classes' labels and colours."""
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(numbers).any():
        raise ValueError("values has infinite numbers. Replace them with NaN to leave them grey.")
    present = np.sort(numbers[~np.isnan(numbers)])
    tops = np.unique(present)
    if len(tops) > k:
        tops = np.unique(present[-(-np.arange(1, k + 1) * len(present) // k) - 1])
    bottoms = present[np.append(0, np.searchsorted(present, tops[:-1], "right"))]
    shades = np.linspace(0.1, 0.9, len(tops))
    if cmap is None and present[0] < 0 < present[-1]:
        cmap, sides = "RdBu_r", np.sign(np.sign(tops) + np.sign(bottoms))
        # Zero is white, and the classes darken with their distance from it.
        steps = np.cumsum(sides > 0) - np.cumsum(sides[::-1] < 0)[::-1]
        shades = 0.5 + 0.4 * steps / max(np.abs(steps).max(), 1)
    colors = canvas.matplotlib("pyplot").get_cmap("viridis" if cmap is None else cmap)(shades)
    codes = np.where(np.isnan(numbers), -1, np.searchsorted(tops, numbers))
    return codes, _range_labels(bottoms, tops), colors


def _range_labels(bottoms: Array, tops: Array) -> list[str]:
    """With the fewest digits, from three, that keep the classes' upper limits apart."""
    limits = np.unique(np.append(bottoms[0], tops))
    digits = next(d for d in range(3, 18) if len({f"{v:.{d}g}" for v in limits}) == len(limits))

    def text(value: float) -> str:
        whole = 10**digits <= abs(value) + 0.5 < 1e10
        return (f"{value:,.0f}" if whole else f"{value:,.{digits}g}").replace("-", "\N{MINUS SIGN}")

    return [" to ".join(dict.fromkeys(map(text, pair))) for pair in zip(bottoms, tops, strict=True)]


def _categories(values: pd.Series, cmap: Any) -> tuple[Array, list[str], Any]:
    levels = pd.Categorical(values).remove_unused_categories()
    count = len(levels.categories)
    if count > _MAX_CLASSES:
        raise ValueError(
            f"values is not numeric and has {count:,} categories, such as "
            f"{some(levels.categories[:3])}. Convert it to numbers, or group its values."
        )
    labels = [str(level) for level in levels.categories]
    if cmap is None and set(labels) <= set(_QUADRANT_COLORS):
        return levels.codes, labels, [_QUADRANT_COLORS[label] for label in labels]
    default = "viridis" if levels.ordered else "tab10" if count <= 10 else "tab20"
    palette = canvas.matplotlib("pyplot").get_cmap(default if cmap is None else cmap)
    shades = np.arange(count) if count <= palette.N <= 20 else np.linspace(0.1, 0.9, count)
    return levels.codes, labels, palette(shades)
