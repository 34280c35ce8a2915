"""Polygons that were meant to touch, but were drawn with a gap between them."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from .._checks import counted, warn
from .._typing import Array
from .maps import named

Pairs: TypeAlias = tuple[Array, Array]

_HAIRLINE = 0.004  # the widest gap that is reported, as a share of the typical polygon's width
_ELONGATION = 10  # a gap runs along a border; at a corner it is about as long as it is wide
_MOST_EXAMINED = 1000


def check_snap(polygons: Array, snap: float) -> None:
    """Refuse a distance that reaches across polygons, as metres do on a map in degrees."""
    width = _typical_width(polygons)
    if snap > width / 2:
        raise ValueError(
            f"snap={snap:g} is too wide for polygons that are typically {width:.3g} across. It is "
            "in the units of the coordinates. Use a smaller one, or distance_band_weights."
        )


def pairs_near(polygons: Array, distance: float) -> Pairs:
    """Each pair of polygons that are at most ``distance`` apart, once."""
    import shapely

    first, second = _boxes_near(polygons, distance)
    near = shapely.dwithin(polygons[first], polygons[second], distance)
    return first[near], second[near]


def share_border(first: Array, second: Array, snap: float) -> Array:
    """Whether each two polygons have a side in common, or overlap, once they are snapped."""
    import shapely

    shared = shapely.relate_pattern(first, second, "F***1****")
    first, second = first[~shared], second[~shared]
    moved = shapely.snap(shapely.boundary(first), shapely.boundary(second), snap)
    sides = shapely.intersection(moved, shapely.snap(shapely.boundary(second), moved, snap))
    overlap = shapely.area(shapely.intersection(first, second))
    shared[~shared] = (shapely.length(sides) > snap) | (overlap > (2 * snap) ** 2)
    return shared


def warn_of_gaps(polygons: Array, joined: Pairs, labels: pd.Index | None) -> None:
    """Warn of polygons that run side by side, a hair apart, and are not among ``joined``."""
    import shapely

    reach, n = _HAIRLINE * _typical_width(polygons), len(polygons)
    first, second = _boxes_near(polygons, reach)
    apart = ~np.isin(first * n + second, joined[0] * n + joined[1])
    first, second = first[apart], second[apart]
    bounds = shapely.bounds(polygons)
    low = np.maximum(bounds[first, :2], bounds[second, :2])
    high = np.minimum(bounds[first, 2:], bounds[second, 2:])
    near = np.flatnonzero((high - low).max(axis=1) > _ELONGATION * reach / 2)
    near = near[shapely.dwithin(polygons[first[near]], polygons[second[near]], reach)]
    widths = shapely.distance(polygons[first[near]], polygons[second[near]])
    examined = np.argsort(-widths, kind="stable")[:_MOST_EXAMINED]
    first, second, widths = first[near[examined]], second[near[examined]], widths[examined]
    beside = shapely.intersection(
        shapely.boundary(polygons[first]), shapely.buffer(polygons[second], reach, quad_segs=2)
    )
    is_gap = shapely.length(beside) > _ELONGATION * reach
    if not is_gap.any():
        return
    first, second = first[is_gap], second[is_gap]
    snap = _closing_snap(polygons[first], polygons[second], widths[is_gap].max(), reach)
    count = ("at least " if len(near) > _MOST_EXAMINED else "") + counted(len(first), "pair")
    warn(
        f"Hairline gaps part {count} of polygons that seem to share a border, such as "
        f"{named(labels, np.array([first[0], second[0]]))}, so the weights lack those links. Pass "
        f"snap={snap:g} to close the gaps, or snap=0 if they are real."
    )


def _closing_snap(first: Array, second: Array, widest: float, reach: float) -> float:
    """A round distance that closes these gaps, with room for the wider ones at corners."""
    snap = float(f"{max(4 * widest, 1e-4 * reach):.0e}")
    while snap < reach and not share_border(first, second, snap / 2).all():
        snap = float(f"{3 * snap:.0e}")
    return snap


def _typical_width(polygons: Array) -> float:
    import shapely

    return float(np.sqrt(np.median(shapely.area(polygons))))


def _boxes_near(polygons: Array, distance: float) -> Pairs:
    import shapely

    boxes = shapely.box(*(shapely.bounds(polygons) + distance * np.array([-1, -1, 1, 1])).T)
    first, second = shapely.STRtree(polygons).query(boxes)
    return first[first < second], second[first < second]
