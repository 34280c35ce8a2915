"""The tests written from their equations with dense matrices, and awkward maps to try them on."""

import numpy as np
from numpy.linalg import inv, solve

from .support import delaunay, nearest, row_standardized, with_islands


def awkward_maps(n=60):
    uneven = nearest(n, 3, seed=2)
    uneven.data = np.random.default_rng(0).uniform(0.1, 0.4, uneven.nnz)
    return {
        "contiguity": row_standardized(delaunay(n)),
        "nearest": row_standardized(nearest(n)),
        "islands": row_standardized(with_islands(nearest(n))),
        "unstandardised": uneven,
    }


def moran(z, w):
    return len(z) / w.sum() * (z @ w @ z) / (z @ z)


def moran_of_residuals(y, x, w):
    """I, its mean and its variance."""
    n, k = x.shape
    m = np.eye(n) - x @ np.linalg.pinv(x)
    mw, factor = m @ w, n / w.sum()
    mean = factor * np.trace(mw) / (n - k)
    traces = np.trace(mw @ m @ w.T) + np.trace(mw @ mw) + np.trace(mw) ** 2
    return moran(m @ y, w), mean, factor**2 * traces / ((n - k) * (n - k + 2)) - mean**2


def score_and_information(y, x, w, m, beta, rho):
    """Of (beta, variance, rho, lambda) at lambda = 0, where the errors have the weights m."""
    n, k = x.shape
    e = y - rho * w @ y - x @ beta
    s2, g = e @ e / n, w @ inv(np.eye(n) - rho * w)
    score = np.r_[x.T @ e / s2, 0, e @ w @ y / s2 - np.trace(g), e @ m @ e / s2]
    slopes = np.column_stack([x, np.zeros(n), g @ x @ beta, np.zeros(n)])
    information = slopes.T @ slopes / s2
    forms = [np.eye(n) / (2 * s2), g, m]
    information[k:, k:] += [[np.trace(a @ b + a.T @ b) for a in forms] for b in forms]
    return score, information


def lm_tests(y, x, z, w):
    """Rao's score tests, adjusted as by Bera and Yoon; z holds the lagged regressors."""
    k, q = x.shape[1], z.shape[1]
    beta = np.r_[np.linalg.lstsq(x, y, rcond=None)[0], np.zeros(q)]
    score, information = score_and_information(y, np.column_stack([x, z]), w, w, beta, 0)
    wx, rho, lam = list(range(k, k + q)), [k + q + 1], [k + q + 2]

    def test(tested, allowed=()):
        rest = [*range(k), k + q, *allowed]
        share = solve(information[np.ix_(rest, rest)], information[np.ix_(rest, tested)]).T
        left = score[tested] - share @ score[rest]
        variance = information[np.ix_(tested, tested)] - share @ information[np.ix_(rest, tested)]
        return left @ solve(variance, left), len(tested)

    return {
        "lag": test(rho),
        "error": test(lam),
        "robust_lag": test(rho, lam),
        "robust_error": test(lam, rho),
        "sarma": test(rho + lam),
        "wx": test(wx),
        "robust_wx": test(wx, rho),
        "robust_lag_wx": test(rho, wx),
        "durbin": test(wx + rho),
        "durbin_error": test(wx + lam),
    }


def lm_error(y, x, w, m, params):
    score, information = score_and_information(y, x, w, m, params[:-1], params[-1])
    return score[-1] ** 2 * inv(information)[-1, -1]


def hausman(y, x, w, params, scale):
    b = np.eye(len(y)) - params[-1] * w
    ols = np.linalg.pinv(x)
    gap = ols @ y - params[:-1]
    return gap @ solve(scale * (ols @ inv(b.T @ b) @ ols.T - inv(x.T @ b.T @ b @ x)), gap)
