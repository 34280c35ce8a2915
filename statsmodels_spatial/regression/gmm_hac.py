"""The sparse kernel of the spatial HAC covariance (Kelejian and Prucha 2007)."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import DENSE_LIMIT, check_count, check_option, counted, some
from .._typing import Array, Sparse
from ..base.layout import CrossSection
from ..base.source import numeric_frame
from ..weights.convert import to_matrix
from ..weights.core import Weights
from ..weights.ids import is_in_order, locate, locate_all
from ..weights.matching import NO_INDEX, resolve_labels
from ..weights.standardize import rows_sum_to_one

# Functions of distance over bandwidth, on [0, 1).
_KERNELS: dict[str, Callable[[Array], Array]] = {
    "triangular": lambda z: 1 - z,
    "parzen": lambda z: np.where(z <= 0.5, 1 - 6 * z**2 * (1 - z), 2 * (1 - z) ** 3),
    "epanechnikov": lambda z: 1 - z**2,
    "bisquare": lambda z: (1 - z**2) ** 2,
    "uniform": np.ones_like,
}
_USAGE = (
    "cov_type='HAC' needs cov_kwds={'coords': ..., 'bandwidth': ...} or {'coords': ..., 'k': ...}, "
    "either with an optional 'kernel', or else {'weights': ...}."
)


def hac_kernel(layout: CrossSection, n_given: int, cov_kwds: Any) -> tuple[Sparse, dict[str, Any]]:
    """The kernel among the rows in use, without its diagonal of ones, and its settings.

    ``n_given`` is the number of rows in the data, before any was left out.
    """
    if not isinstance(cov_kwds, Mapping):
        raise ValueError(_USAGE)
    if set(cov_kwds) == {"weights"}:
        return _given_kernel(layout, cov_kwds["weights"]), {}
    if set(cov_kwds) - {"kernel"} not in ({"coords", "bandwidth"}, {"coords", "k"}):
        raise ValueError(f"{_USAGE} It has {some(list(cov_kwds)) or 'nothing'}.")
    settings = {"kernel": "triangular"} | {k: v for k, v in cov_kwds.items() if k != "coords"}
    check_option("kernel", settings["kernel"], list(_KERNELS))
    points = _points(layout, n_given, cov_kwds["coords"])
    if "k" in settings:
        kernel = _nearest(points, settings["k"])
    else:
        kernel = _within(points, settings["bandwidth"])
    if not np.any(kernel.data < 1):
        raise ValueError(
            "The HAC kernel links no two regions, which would make it HC0. Use a larger bandwidth "
            "or k; the bandwidth is in the units of coords."
        )
    kernel.data = _KERNELS[settings["kernel"]](kernel.data) * (kernel.data < 1)
    return kernel, settings


def _within(points: Array, bandwidth: Any) -> Sparse:
    """Distances over the bandwidth. A pair is stored, even at a distance of zero, if it is near."""
    from scipy.spatial import cKDTree

    if not isinstance(bandwidth, numbers.Real) or not 0 < float(bandwidth) < np.inf:
        raise ValueError(f"The bandwidth must be a positive number, not {bandwidth!r}.")
    tree, n = cKDTree(points), len(points)
    if n > DENSE_LIMIT:
        sample = points[:: n // 1000]
        _check_links(n * tree.query_ball_point(sample, bandwidth, return_length=True).mean())
    first, second = tree.query_pairs(bandwidth, output_type="ndarray").astype(np.int32).T
    ratios = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T)) / bandwidth
    pairs = np.append(first, second), np.append(second, first)
    return sparse.coo_array((np.tile(ratios, 2), pairs), (n, n))


def _nearest(points: Array, k: Any) -> Sparse:
    """As ``_within``, with each region's bandwidth the distance to its k-th neighbour."""
    from scipy.spatial import cKDTree

    n = len(points)
    check_count("k", k, 2)
    if k >= n:
        raise ValueError(f"k must be less than the number of regions, {n:,}, not {k}.")
    _check_links(n * k)
    distances, others = cKDTree(points).query(points, k + 1)
    if not distances[:, -1].all():
        raise ValueError(
            f"More than k = {k} regions have the same coords. Use a larger k, or a bandwidth."
        )
    is_other = others != np.arange(n)[:, None]
    ratios = (distances / distances[:, -1:])[is_other]
    return sparse.csr_array((ratios, others[is_other], np.arange(n + 1) * k), (n, n))


def _check_links(count: float) -> None:
    if count > DENSE_LIMIT**2:
        raise ValueError(
            f"The HAC kernel would link about {count:.1g} pairs of regions; the limit is "
            f"{DENSE_LIMIT**2:.0g}. Use a smaller bandwidth or k."
        )


def _points(layout: CrossSection, n_given: int, coords: Any) -> Array:
    """The coordinates of the rows in use."""
    if isinstance(coords, str | list | tuple) and all(isinstance(c, str) for c in coords):
        raise TypeError("coords takes values, not column names. Pass data[['x', 'y']].")
    table = pd.DataFrame(coords)
    if not isinstance(coords, pd.Series | pd.DataFrame):
        table = table.rename_axis(NO_INDEX)
    rows = _matching_rows(layout, n_given, table)
    if hasattr(coords, "geometry") and hasattr(coords, "crs"):
        if coords.crs is not None and coords.crs.is_geographic:
            raise ValueError(
                "coords is in degrees of longitude and latitude. Project it first, with "
                "to_crs(coords.estimate_utm_crs())."
            )
        table = pd.DataFrame({"x": coords.centroid.x, "y": coords.centroid.y})
    table = table.drop(columns=[layout._id_column], errors="ignore")
    if not 1 <= table.shape[1] <= 3:
        raise ValueError(
            f"coords has {counted(table.shape[1], 'column')}. Give one for each axis, at most "
            "three, as in data[['x', 'y']]."
        )
    points = numeric_frame(table, "coords", table, "axis").to_numpy()[rows]
    incomplete = ~np.isfinite(points).all(axis=1)
    if incomplete.any():
        raise ValueError(
            f"coords is missing or infinite in the rows {some(layout.index[incomplete])}. "
            "Fill them in."
        )
    return points


def _matching_rows(layout: CrossSection, n_given: int, table: pd.DataFrame) -> Array:
    """For each row in use, its row in ``table``, which may also have those that were left out."""
    n, kept = layout.weights.n, np.arange(len(table))
    if len(table) > n and table.index.name == NO_INDEX:
        kept = layout.rows if len(table) == n_given else kept
    elif len(table) > n and layout._id_column in filter(None, [*table.columns, *table.index.names]):
        labels = resolve_labels(layout._id_column, table, "ids")
        kept = kept[locate(labels, layout.weights.ids) >= 0]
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
