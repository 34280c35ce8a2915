"""Which shapes touch and which points are near, as sparse matrices of zeros and ones."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import DENSE_LIMIT, counted, warn
from .._typing import Array, Sparse
from . import gaps
from .maps import named
from .points import Points

_MEET_AT_POINTS_ONLY = "F***0****"  # DE-9IM: the interiors are apart, the borders share no line
_MOST_AT_ONE_PLACE = 1000
_ROWS_AT_ONCE = 2000
_NEARLY_ALL = 0.9  # of the pairs of points
_IF_DEGREES = (
    "The coordinates have no CRS and look like degrees. If they are longitude and latitude, pass "
    "metric='great_circle' to measure in kilometres; if not, pass metric='euclidean'."
)


def check_link_count(count: int, remedy: str) -> None:
    """Refuse more links than the largest dense matrix that is allowed has entries."""
    if count > DENSE_LIMIT**2:
        raise ValueError(
            f"These weights would have up to {count:,} links; the limit is {DENSE_LIMIT**2:,}. "
            f"{remedy}"
        )


def mutual(first: Array, second: Array, n: int, values: Array | None = None) -> Sparse:
    """The symmetric matrix of pairs that are each listed once."""
    values = np.ones(len(first)) if values is None else values
    half = sparse.csr_array((values, (first, second)), shape=(n, n))
    return half + half.T


def touching(polygons: Array, kind: str, snap: float | None, labels: pd.Index | None) -> Sparse:
    """Queen, rook or bishop neighbours, across gaps of up to ``snap``; None warns of gaps."""
    import shapely

    if snap:
        gaps.check_snap(polygons, snap)
    first, second = gaps.pairs_near(polygons, snap) if snap else _intersecting(polygons)
    if kind == "queen":
        joined = np.ones(len(first), dtype=bool)
    elif snap:
        joined = gaps.share_border(polygons[first], polygons[second], snap)
    else:
        joined = ~shapely.relate_pattern(polygons[first], polygons[second], _MEET_AT_POINTS_ONLY)
    if snap is None:
        gaps.warn_of_gaps(polygons, (first[joined], second[joined]), labels)
    kept = ~joined if kind == "bishop" else joined
    return mutual(first[kept], second[kept], len(polygons))


def _intersecting(polygons: Array) -> gaps.Pairs:
    import geopandas
    from libpysal.graph import Graph

    # Unlike a search for shared vertices, this finds a corner that lies on another's side.
    pairs = Graph.build_fuzzy_contiguity(geopandas.GeoSeries(polygons)).adjacency.index
    first, second = (pairs.get_level_values(level).to_numpy(dtype=int) for level in (0, 1))
    return first[first < second], second[first < second]


def on_lattice(n_rows: int, n_columns: int, kind: str) -> Sparse:
    """Queen, rook or bishop neighbours of cells numbered row by row."""
    from libpysal.weights import lat2SW

    height, width = max(n_rows, 2), max(n_columns, 3)  # libpysal fails on smaller lattices
    cells = np.arange(n_rows * width).reshape(n_rows, width)[:, :n_columns].ravel()
    return sparse.csr_array(lat2SW(height, width, kind), dtype=float)[cells][:, cells]


def of_order(adjacent: Sparse, order: int, lower_orders: bool) -> Sparse:
    """The units whose shortest path has ``order`` steps, or at most that many."""
    step = adjacent.astype(bool)
    own = sparse.eye_array(step.shape[0], dtype=bool, format="csr")
    ring, reached = step, step + own
    for _ in range(1, order):
        if ring.nnz == 0:
            break
        check_link_count(
            reached.nnz + int(np.diff(step.indptr)[ring.indices].sum()), "Use a lower order."
        )
        ring = (ring @ step) > reached
        reached = reached + ring
    return reached > own if lower_orders else ring


def _tree(points: Points) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points.positions)


def _check_crowding(points: Points) -> None:
    """Refuse a heap of coincident points, on which a search takes quadratic time."""
    _, place, counts = np.unique(points.positions, axis=0, return_inverse=True, return_counts=True)
    if counts.max() > _MOST_AT_ONE_PLACE:
        heap = np.flatnonzero(place.ravel() == counts.argmax())
        raise ValueError(
            f"{heap.size:,} points are at one place ({named(points.labels, heap)}), so none of "
            "them is the nearest. Check for a stand-in for unknown coordinates, or merge them."
        )


def nearest(points: Points, k: int, ties: str) -> Sparse:
    """The ``k`` nearest other points of each point."""
    _check_crowding(points)
    tree, n = _tree(points), points.n
    # Each point finds itself too, and one more shows whether the last place is tied.
    chords, found = tree.query(points.positions, k + 2)
    is_tied = chords[:, k + 1] <= chords[:, k] + points.slack
    clear, tied = np.flatnonzero(~is_tied), np.flatnonzero(is_tied)
    links = [(np.repeat(clear, k + 1), found[clear, : k + 1].ravel())]
    rank = np.argsort(np.lexsort(points.positions.T[::-1]))
    for start in range(0, tied.size, _ROWS_AT_ONCE):
        some_tied = tied[start : start + _ROWS_AT_ONCE]
        rows, columns = _within_reach(tree, points, some_tied, chords[some_tied, k])
        if ties != "all":
            at_edge = points.chords(rows, columns) >= chords[rows, k] - points.slack
            columns = columns[np.lexsort((rank[columns], at_edge, rows))]
            kept = np.arange(rows.size) - np.searchsorted(rows, rows) < k
            rows, columns = rows[kept], columns[kept]
        links.append((rows, columns))
    if tied.size and ties == "warn":
        warn(
            f"Equally distant points tie for the last of the {k} places of "
            f"{counted(tied.size, 'unit')}: {named(points.labels, tied)}. The ties were broken by "
            "the coordinates, and between coincident points by row order. Pass ties='break' to "
            "accept that, or ties='all' to keep every tied point."
        )
    rows, columns = map(np.concatenate, zip(*links, strict=True))
    others = rows != columns
    return sparse.csr_array((np.ones(others.sum()), (rows[others], columns[others])), (n, n))


def _within_reach(tree: Any, points: Points, rows: Array, reach: Array) -> tuple[Array, Array]:
    lists = tree.query_ball_point(points.positions[rows], reach + points.slack)
    rows = np.repeat(rows, [len(found) for found in lists])
    columns = np.fromiter(chain.from_iterable(lists), dtype=int, count=rows.size)
    return rows[rows != columns], columns[rows != columns]


def nearest_distances(points: Points) -> Array:
    """The distance from each point to the next."""
    _check_crowding(points)
    return points.to_distance(_tree(points).query(points.positions, 2)[0][:, 1])


def pairs_within(points: Points, distance: float, argument: str) -> tuple[Array, Array]:
    """Each pair of points that are at most ``distance`` apart, once."""
    tree, reach = _tree(points), points.to_chord(distance) + points.slack
    if points.n > DENSE_LIMIT:
        count = int(tree.count_neighbors(tree, reach)) - points.n
        remedy = f"Use a lower {argument}; it is {distance:.6g} {points.unit}."
        check_link_count(count, f"{remedy} {_IF_DEGREES}" if points.may_be_degrees else remedy)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    if not pairs.size:
        apart = nearest_distances(points)
        raise ValueError(
            f"No two points are within {argument}={distance:.6g} {points.unit}. The closest are "
            f"{apart.min():.6g} apart, and from about {apart.max():.6g} every unit has a neighbour."
        )
    share = len(pairs) / (points.n * (points.n - 1) / 2)
    if points.may_be_degrees and share >= _NEARLY_ALL:
        warn(f"{argument}={distance:.6g} links {share:.0%} of all pairs of points. {_IF_DEGREES}")
    return pairs[:, 0], pairs[:, 1]
