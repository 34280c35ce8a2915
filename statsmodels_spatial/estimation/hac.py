"""The sparse kernel of the spatial HAC covariance (Kelejian and Prucha 2007)."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import check_count, check_option, counted, some, warn
from .._typing import Array, Sparse
from ..data.layout import CrossSection, Layout
from ..data.side_variables import as_frame, column_names, matching_rows, named_columns
from ..weights.convert import row_of_entries, to_matrix
from ..weights.core import Weights
from ..weights.ids import is_in_order, locate_all
from ..weights.maps import is_map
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
HAC_KEYWORDS = ("coords", "bandwidth", "k", "kernel", "metric", "weights")
INDEFINITE = (
    "The HAC covariance is not positive semi-definite. Its negative eigenvalues were set to zero, "
    "so some tests will be too confident. Use a smaller bandwidth, or the kernel 'parzen'."
)
_SINGULAR = 1e-10
_WIDE = 0.25  # the mean of a kernel; 95% intervals then cover under 90%


def hac_kernel(layout: Layout, given: Mapping[str, object]) -> tuple[Sparse, dict[str, object]]:
    """The kernel among the rows in use, without its diagonal of ones, and its settings."""
    assert isinstance(layout, CrossSection)
    if set(given) == {"weights"}:
        kernel = _given_kernel(layout, given["weights"])
        _check_reach(kernel, "Use weights that reach less far.")
        return kernel, {}
    if set(given) - {"kernel", "metric"} not in ({"coords", "bandwidth"}, {"coords", "k"}):
        raise ValueError(f"{_USAGE} It has {some(list(given)) or 'nothing'}.")
    coords = given["coords"]
    if names := column_names(coords):
        coords = named_columns(layout.table, names, "coords")
    table = as_frame(coords)
    places = coordinates(coords, table.drop(columns=[layout.id_column], errors="ignore"))
    places = places.iloc[matching_rows(layout, table, "coords")]
    points = load_points(places, None, str(given.get("metric", "auto")), layout.weights.ids)
    return point_kernel(points, given)


def coordinates(coords: object, table: pd.DataFrame) -> pd.DataFrame:
    """``coords`` if it is a map, and else its ``table``, which must have two columns."""
    if is_map(coords):
        return coords
    if table.shape[1] != 2:
        raise ValueError(
            f"coords has {counted(table.shape[1], 'column')}. Give two, as in data[['x', 'y']], "
            "or a GeoDataFrame."
        )
    return table


def point_kernel(points: Points, given: Mapping[str, object]) -> tuple[Sparse, dict[str, object]]:
    """The kernel among ``points`` for a "bandwidth" or a "k", and its settings."""
    name = given.get("kernel", "triangular")
    check_option("kernel", name, list(_KERNELS))
    reach, build = ("k", _by_count) if "k" in given else ("bandwidth", _by_distance)
    metric = "great_circle" if points.on_globe else "euclidean"
    settings = {"kernel": name, reach: given[reach], "metric": metric}
    kernel = build(points, given[reach], _KERNELS[str(name)])
    unit = "" if reach == "k" else f" {points.unit}"
    _check_reach(kernel, f"Use a smaller {reach} than {given[reach]}{unit}.")
    return kernel, settings


def _check_reach(kernel: Sparse, remedy: str) -> None:
    """Scores sum to zero, so their variance falls short by about the mean of the kernel."""
    n = kernel.shape[0]
    if (share := (n + kernel.sum()) / n**2) > _WIDE:
        warn(
            f"The HAC kernel covers {share:.0%} of the map, so the standard errors are too small: "
            f"they shrink to zero as it covers all of it. {remedy}"
        )


def kernel_variance(kernel: Sparse, scores: Array) -> Array:
    """The variance of the sum of the rows."""
    between = scores.T @ (kernel @ scores)
    return scores.T @ scores + (between + between.T) / 2


def variance_root(variance: Array, scale: float) -> tuple[Array, list[str]]:
    """F with F F' the ``variance`` less any negative part, and a note if it has one.

    The scores must be those of orthonormal regressors, so that the part does not depend on their
    units. ``scale`` is the size that independent errors would give the diagonal.
    """
    values, vectors = np.linalg.eigh(variance)
    if values[-1] < _SINGULAR * scale:
        raise ValueError(
            "The covariance is zero or negative, as happens when a HAC kernel links almost all the "
            "regions, or when the regressors are the clusters' dummies. Use a smaller bandwidth, "
            "or smaller clusters."
        )
    notes = [INDEFINITE] if values[0] < -_SINGULAR * scale else []
    return vectors * np.sqrt(np.maximum(values, 0)), notes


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
