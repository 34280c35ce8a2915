"""The variance of the adjusted score of a sample with gaps.

Each score is a linear form in the residuals e = Q eps plus, for a spatial parameter, e'K e.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array
from ..linalg.probes import probe_blocks
from ..linalg.qr import r_factor
from .clusters import Clusters
from .gap_equations import Equations, Solution
from .likelihood import covariance_from_root, information_root, positive_root

_PROBE_ENTRIES = 2_000_000  # cells times probes; leaves a standard error at most 0.1% off
_CLUSTER_DRAWS, _DRAW_ENTRIES, _BLOCK_ENTRIES = 40_000, 10_000_000, 1_000_000


class _Traces(NamedTuple):
    plain: Array  # tr Q K_a
    products: Array  # tr Q K_a Q (K_b + K_b')
    excess: Array  # what the slope of rho's score has beyond its variance, by spatial parameter


def _traces(equations: Equations) -> _Traces:
    """The estimated dummies err by R eps, and that error enters the slope of rho's score."""
    cells, forms, projection = equations.cells, equations.forms, equations.projection
    n, count = len(cells.endog), len(equations.theta)
    plain, products, excess = np.zeros(count), np.zeros((count, count)), np.zeros(count)
    is_dummy = ~cells.nuisance.is_response[:, None]
    for z in probe_blocks(n, max(8, _PROBE_ENTRIES // n)):
        q = projection.residuals(cells.in_row_order(z))
        both = [equations.symmetrized(a, q) for a in range(count)]
        projected = [projection.residuals(image) for image in both]
        plain += [np.vdot(q, image) / 2 for image in both]
        products += [[np.vdot(a, b) / 2 for a in projected] for b in projected]
        if not cells.nuisance.is_marginal:
            backward = projection.columns.T @ forms.apply(0, q, transpose=True)
            leak = projection.columns @ projection.solve(is_dummy * backward)
            excess += [np.vdot(leak, image) for image in both]
            excess[0] -= np.vdot(leak, leak)
    return _Traces(plain, products, excess)


def gap_information_root(solution: Solution, nobs: int, corrected: bool) -> Array:
    """F with F'F = H'V^-1 H, where V is the variance of the score and H its expected slope."""
    equations = solution.equations
    if corrected and equations.projection.rank:
        traces = _traces(equations)
    else:
        plain = equations.forms.traces()
        traces = _Traces(plain, equations.forms.trace_products(), 0 * plain)
    root, k = _variance_root(solution, traces, nobs), equations.regressors.shape[1]
    if not traces.excess.any():
        return root
    excess = np.zeros((root.shape[1],) * 2)
    excess[k, k:] = traces.excess
    return root + root @ covariance_from_root(root) @ excess


def _variance_root(solution: Solution, traces: _Traces, nobs: int) -> Array:
    k, scale = solution.equations.regressors.shape[1], float(solution.resid @ solution.resid) / nobs
    return information_root(solution.mean_slopes(), k, scale, traces.plain, traces.products, nobs)


def robust_score_root(solution: Solution, clusters: Clusters, stretch: Array) -> Array:
    """F with F'F the score's variance when only different clusters have independent errors.

    Q shrinks the residuals and carries them from one cluster into the next, so the sum of the
    clusters' squared scores is biased. It is rescaled to be right on average for independent
    normal errors, which are simulated (the idea of Bell and McCaffrey 2002).
    """
    equations, n = solution.equations, len(solution.resid)
    nobs, traces = n - equations.projection.rank, _traces(equations)
    slopes, scale = solution.mean_slopes(), solution.resid @ solution.resid / nobs
    k, size = equations.regressors.shape[1], equations.regressors.shape[1] + len(traces.plain)
    root = r_factor(_variance_root(solution, traces, nobs))

    def squared_scores(resid: Array) -> Array:
        """In coordinates in which the variance under the model is the identity."""
        scores = np.zeros((size, clusters.count, resid.shape[1]))
        for j, slope in enumerate(slopes.T):
            scores[j] = clusters.sum(slope[:, None] * resid)
        for a, trace in enumerate(traces.plain):
            image = equations.projection.residuals(equations.symmetrized(a, resid))
            # Each pair of clusters is met twice, with the whole of its product each time.
            scores[k + a] += clusters.sum(resid * (image - 2 * trace / nobs * resid)) / np.sqrt(2)
        flat = solve_triangular(root, scores.reshape(size, -1), trans="T")
        return flat @ flat.T / resid.shape[1] / scale**2

    draws = max(8, min(max(_CLUSTER_DRAWS // clusters.count, 50), _DRAW_ENTRIES // n))
    width, rng = min(draws, max(1, _BLOCK_ENTRIES // n)), np.random.default_rng(0)
    simulated = []
    for _ in range(draws // width):
        errors = equations.cells.in_row_order(rng.normal(0, np.sqrt(scale), (n, width)))
        simulated.append(squared_scores(equations.projection.residuals(errors)))
    values, vectors = np.linalg.eigh(np.mean(simulated, axis=0))
    rescale = (vectors / np.sqrt(np.maximum(values, 1e-12))) @ vectors.T
    return positive_root(squared_scores((solution.resid * stretch)[:, None])) @ rescale @ root
