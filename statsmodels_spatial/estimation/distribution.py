"""The distribution that an adjusted likelihood gives the parameters, by quadrature.

The likelihood is taken as the density of the spatial parameters. Given them, any combination of
the coefficients has Student's distribution around its least squares value.
"""

import numpy as np
from scipy import special

from .._saved import Saved
from .._typing import Array
from ..linalg.maximize import Maximum
from .adjusted import AdjustedLikelihood
from .mixture import StudentMixture
from .windows import Window, from_position, to_position, windows_of

_CELLS = {1: 200, 2: 64}  # along each axis, by the number of spatial parameters
_FIRST_CELLS = 48  # of the rough grids that find the mass
_CROWDED, _MOST_PASSES = 0.15, 12  # a grid is too rough while one cell has this share of it
_EVENNESS = 6  # cells hold equal shares of this root of the density, so the tails get enough
_NEGLIGIBLE = 1e-11  # the mass of a cell
_BLUR = 0.35  # a component is at least this share of the way to the next one wide


class Distribution(Saved):
    """A grid of cells with a row for each rho and a column for each lambda.

    A model that lacks one of them has a single row or column, at zero. Nothing here grows with n.
    """

    def __init__(self, likelihood: AdjustedLikelihood, maximum: Maximum) -> None:
        windows = windows_of(likelihood, maximum)
        self.limits = [window.limits for window in windows]
        self.is_narrow = windows[0].is_narrow
        self._edges = list(map(_first_edges, windows, maximum.theta))
        for _ in range(_MOST_PASSES):
            marginals = _marginals(self._weigh(likelihood, windows)[1])
            is_found = all(axis.max() < _CROWDED for axis in marginals)
            cells = _CELLS[len(windows)] if is_found else _FIRST_CELLS
            self._edges = [_even(*axis, cells) for axis in zip(self._edges, marginals, strict=True)]
            if is_found:
                break
        points, mass = self._weigh(likelihood, windows)
        self._scores = list(map(_normal_scores, self._edges, _marginals(mass)))
        self.spatial_cov = np.atleast_2d(np.cov(points.T, aweights=mass.ravel(), ddof=0))
        axes, zero = self._axes(), np.zeros(1)
        self.rhos = axes[0] if likelihood.core.has_lag else zero
        lambdas = axes[-1] if likelihood.core.has_error else zero
        self._mass = mass.reshape(len(self.rhos), len(lambdas))
        self._sigmas = np.sqrt(likelihood.scales(points)).reshape(self._mass.shape)
        self._level, self._slope, self._root = likelihood.regressions(lambdas)
        self._df = likelihood.df

    def _axes(self) -> list[Array]:
        pairs = zip(self._edges, self.limits, strict=True)
        return [from_position(_middles(edges), limits) for edges, limits in pairs]

    def _weigh(self, likelihood: AdjustedLikelihood, windows: list[Window]) -> tuple[Array, Array]:
        """The middle of each cell, as rows, and the cells' masses, with an axis a parameter."""
        axes, own = self._axes(), []
        for theta, edges, window in zip(axes, self._edges, windows, strict=True):
            widths = np.diff(edges) * (theta - window.limits[0]) * (window.limits[1] - theta)
            own.append(likelihood.periods * window.logdet(theta) + np.log(widths))
        mesh = np.meshgrid(*axes, indexing="ij")
        points = np.column_stack([axis.ravel() for axis in mesh])
        logs = likelihood.profile(points).reshape(mesh[0].shape) + sum(np.ix_(*own))
        mass = np.exp(logs - logs.max())
        return points, mass / mass.sum()

    def spatial_quantiles(self, scores: Array | float) -> Array:
        """A row for each spatial parameter, at the levels that have these normal scores."""
        axes = zip(self._scores, self._edges, self.limits, strict=True)
        return np.array([from_position(np.interp(scores, s, e), limits) for s, e, limits in axes])

    def spatial_scores(self, theta: Array) -> Array:
        """The normal score of the probability below each value."""
        axes = zip(theta, self.limits, self._edges, self._scores, strict=True)
        return np.array([np.interp(to_position(t, limits), e, s) for t, limits, e, s in axes])

    def combinations(self, loadings: Array) -> StudentMixture:
        """Of sums of the coefficients. ``loadings`` is indexed by ``rhos``, sum and coefficient."""
        shifts = self.rhos[:, None, None] * (loadings @ self._slope.T)
        centres = (loadings @ self._level.T - shifts).swapaxes(0, 1)
        lengths = [np.linalg.norm(loadings @ root, axis=2).T for root in self._root]
        scales = np.stack(lengths, axis=2) * self._sigmas
        for axis in (1, 2):  # else a sum that rho all but fixes would move in steps
            if centres.shape[axis] > 1:
                scales = np.maximum(scales, _BLUR * _spacing(centres, axis))
        kept = self._mass > _NEGLIGIBLE
        return StudentMixture(self._mass[kept], centres[:, kept], scales[:, kept], self._df)

    def _coefficients(self) -> StudentMixture:
        return self.combinations(np.eye(self._level.shape[1])[None])

    def conf_int(self, alpha: float) -> Array:
        """A row for each coefficient and spatial parameter."""
        spatial = self.spatial_quantiles(special.ndtri(alpha / 2) * np.array([1, -1]))
        return np.vstack([self._coefficients().interval(alpha).T, spatial])

    def pvalues(self) -> Array:
        """For each parameter, the alpha at which an end of its interval is zero."""
        scores = self.spatial_scores(np.zeros(len(self._edges)))
        return np.append(self._coefficients().pvalues(), 2 * special.ndtr(-np.abs(scores)))


def _first_edges(window: Window, mode: float) -> Array:
    """Cells of every size around the mode, on the scale of ``to_position``."""
    low, high, centre = to_position(np.append(window.ends, mode), window.limits)
    if abs(centre) > 5:  # at an edge the density is flat, and its mass is further in
        return np.linspace(low, high, _FIRST_CELLS + 1)
    unit = (high - low) / 1000
    first, last = np.arcsinh([(low - centre) / unit, (high - centre) / unit])
    return centre + unit * np.sinh(np.linspace(first, last, _FIRST_CELLS + 1))


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _marginals(mass: Array) -> list[Array]:
    return [mass] if mass.ndim == 1 else [mass.sum(axis=1), mass.sum(axis=0)]


def _even(edges: Array, mass: Array, cells: int) -> Array:
    """New edges, which are closer where the density is higher."""
    widths = np.diff(edges)
    wanted = (mass / widths + 1e-60) ** (1 / _EVENNESS)
    wanted /= 1 + (_middles(edges) / 3) ** 2  # next to a limit little changes
    shares = np.append(0, np.cumsum(widths * wanted))
    return np.interp(np.linspace(0, shares[-1], cells + 1), shares, edges)


def _normal_scores(edges: Array, mass: Array) -> Array:
    """Of the probability below each edge. They are nearly linear, and so interpolate well."""
    widths = np.diff(edges)
    rise = widths * np.gradient(np.log(mass / widths + 1e-300), _middles(edges))
    mass = mass * (1 + np.minimum(rise**2 / 24, 1))  # the middle understates a steep cell
    mass /= mass.sum()
    below, above = np.append(0, np.cumsum(mass)), np.append(np.cumsum(mass[::-1])[::-1], 0)
    size = -special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
    return np.where(below < above, -size, size)


def _spacing(centres: Array, axis: int) -> Array:
    """The distance to the nearer neighbour along an axis."""
    gaps = np.abs(np.diff(centres, axis=axis))
    before = np.concatenate([gaps.take([0], axis), gaps], axis)
    return np.minimum(before, np.concatenate([gaps, gaps.take([-1], axis)], axis))
