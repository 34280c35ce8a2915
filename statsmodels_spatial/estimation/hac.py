"""The sparse kernel of the spatial HAC covariance (Kelejian and Prucha 2007)."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import check_count, check_option, counted, some
from .._foreign import as_pandas
from .._typing import Array, Sparse
from ..data.layout import CrossSection
from ..weights.convert import row_of_entries, to_matrix
from ..weights.core import Weights
from ..weights.ids import is_in_order, locate, locate_all
from ..weights.maps import is_map
from ..weights.matching import NO_INDEX, resolve_labels
from ..weights.neighbors import check_link_count, mutual, nearest, pairs_within
from ..weights.points import Points, load_points
from ..weights.standardize import rows_sum_to_one

_Kernel: TypeAlias = Callable[[Array], Array]  # of the distance over the bandwidth, up to one
_KERNELS: dict[str, _Kernel] = {
    "triangular": lambda z: 1 - z,
    "parzen": lambda z: np.where(z <= 0.5, 1 - 6 * z**2 * (1 - z), 2 * (1 - z) ** 3),
    "epanechnikov": lambda z: 1 - z**2,
    "bisquare": lambda z: (1 - z**2) ** 2,
    "uniform": np.ones_like,
}
_USAGE = (
    "cov_type='HAC' needs cov_kwds={'coords': ..., 'bandwidth': ...} or {'coords': ..., 'k': ...}, "
    "either with an optional 'kernel' and 'metric', or else {'weights': ...}."
)


def hac_kernel(layout: CrossSection, cov_kwds: Any) -> tuple[Sparse, dict[str, Any]]:
    """The kernel among the rows in use, without its diagonal of ones, and its settings."""
    if not isinstance(cov_kwds, Mapping):
        raise ValueError(_USAGE)
    if set(cov_kwds) == {"weights"}:
        return _given_kernel(layout, cov_kwds["weights"]), {}
    if set(cov_kwds) - {"kernel", "metric"} not in ({"coords", "bandwidth"}, {"coords", "k"}):
        raise ValueError(f"{_USAGE} It has {some(list(cov_kwds)) or 'nothing'}.")
    name = cov_kwds.get("kernel", "triangular")
    check_option("kernel", name, list(_KERNELS))
    points = _points(layout, cov_kwds["coords"], cov_kwds.get("metric", "auto"))
    reach, build = ("k", _by_count) if "k" in cov_kwds else ("bandwidth", _by_distance)
    metric = "great_circle" if points.on_globe else "euclidean"
    settings = {"kernel": name, reach: cov_kwds[reach], "metric": metric}
    return build(points, cov_kwds[reach], _KERNELS[name]), settings


def _by_distance(points: Points, bandwidth: Any, kernel: _Kernel) -> Sparse:
    if not isinstance(bandwidth, numbers.Real) or not 0 < float(bandwidth) < np.inf:
        raise ValueError(f"The bandwidth must be a positive number, not {bandwidth!r}.")
    first, second = pairs_within(points, float(bandwidth), "bandwidth")
    ratios = points.to_distance(points.chords(first, second)) / float(bandwidth)
    return mutual(first, second, points.n, kernel(np.minimum(ratios, 1)))


def _by_count(points: Points, k: Any, kernel: _Kernel) -> Sparse:
    """Each region's bandwidth is the distance to its k-th neighbour."""
    check_count("k", k, 2)
    if k >= points.n:
        raise ValueError(f"k must be less than the number of regions, {points.n:,}, not {k}.")
    check_link_count(points.n * k, "Use a lower k.")
    links = nearest(points, k, ties="all")
    rows = row_of_entries(links)
    distances = points.to_distance(points.chords(rows, links.indices))
    bandwidths = np.maximum.reduceat(distances, links.indptr[:-1])
    if not bandwidths.all():
        raise ValueError(
            f"More than k = {k} regions have the same coords. Use a larger k, or a bandwidth."
        )
    links.data = kernel(distances / bandwidths[rows])
    return links


def _points(layout: CrossSection, coords: Any, metric: str) -> Points:
    """The positions of the rows in use."""
    if isinstance(coords, str | list | tuple) and all(isinstance(c, str) for c in coords):
        raise TypeError("coords takes values, not column names. Pass data[['x', 'y']].")
    table = pd.DataFrame(as_pandas(coords))
    if not isinstance(coords, pd.Series | pd.DataFrame):
        table = table.rename_axis(NO_INDEX)
    axes = table.drop(columns=[layout.id_column], errors="ignore")
    if not is_map(coords) and axes.shape[1] != 2:
        raise ValueError(
            f"coords has {counted(axes.shape[1], 'column')}. Give two, as in data[['x', 'y']], "
            "or a GeoDataFrame."
        )
    places = (coords if is_map(coords) else axes).iloc[_matching_rows(layout, table)]
    return load_points(places, None, metric, layout.weights.ids)


def _matching_rows(layout: CrossSection, table: pd.DataFrame) -> Array:
    """For each row in use, its row in ``table``, which may also have those that were left out."""
    n, kept = layout.weights.n, np.arange(len(table))
    if len(table) > n and layout.id_column in filter(None, [*table.columns, *table.index.names]):
        labels = resolve_labels(layout.id_column, table, "ids")
        kept = kept[locate(labels, layout.weights.ids) >= 0]
    elif len(table) > n and table.index.name == NO_INDEX:
        kept = layout.rows if len(table) == layout.n_given else kept
    elif len(table) > n:
        kept = kept[table.index.isin(layout.index)]
    if len(kept) != n:
        raise ValueError(
            f"coords has {counted(len(table), 'row')}, which do not match the model's {n:,}. "
            "Give a row for each row of the data, with the same index."
        )
    return kept[layout.match_new(table.iloc[kept], None)]


def _given_kernel(layout: CrossSection, given: Any) -> Sparse:
    """Kernel weights, whose diagonal is either absent or the value at a distance of zero."""
    matrix, labels = (
        (given._matrix, given._labels) if isinstance(given, Weights) else to_matrix(given)
    )
    diagonal = matrix.diagonal()
    kernel = Weights(matrix - sparse.diags_array(diagonal), labels)._matrix / (diagonal[0] or 1.0)
    if np.ptp(diagonal) > 1e-8 or kernel.data.min() < 0 or kernel.data.max() > 1 + 1e-8:
        raise ValueError(
            "The HAC weights are not a kernel: they must lie between zero and their diagonal, "
            "which must be the same for every region. A diagonal of zeros stands for ones."
        )
    if rows_sum_to_one(kernel) and kernel.data.min() < 1:
        raise ValueError("The HAC weights are row-standardised. Pass the kernel's own values.")
    if labels is not None:
        positions = locate_all(layout.weights.ids, labels, "w", "the HAC weights")
    elif kernel.shape[0] == layout._full.n and is_in_order(np.argsort(layout._units)):
        positions = layout._units
    else:
        raise ValueError(
            "The HAC weights have no labels, and they, w and the data do not have the same rows "
            "in the same order. Label them, as Weights(weights, ids=...), with a zero diagonal."
        )
    return kernel[positions][:, positions]
