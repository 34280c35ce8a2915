"""Spatial GMM written out with dense matrices, as an independent check."""

import numpy as np
from numpy.linalg import inv
from scipy import linalg, optimize


def projection(h):
    basis = linalg.orth(h)
    return basis @ basis.T


def two_stage(y, z, h):
    """The matrix T that gives the estimates as T'y, and the estimates."""
    fitted = projection(h) @ z
    loadings = fitted @ inv(fitted.T @ fitted)
    return loadings, loadings.T @ y


def hansen(y, z, h, omega):
    """The minimum of the GMM objective for errors with the covariance ``omega``."""
    h = linalg.orth(h)
    weight = h @ inv(h.T @ omega @ h) @ h.T
    resid = y - z @ np.linalg.solve(z.T @ weight @ z, z.T @ weight @ y)
    return resid @ weight @ resid


def first_stage_f(target, included, h, df):
    restricted, full = (np.sum((target - projection(x) @ target) ** 2) for x in (included, h))
    return (restricted - full) / df / (full / (len(h) - np.linalg.matrix_rank(h)))


class DenseErrorGMM:
    """y = Z d + u, u = lambda M u + e. Without instruments ``h`` all of Z is exogenous."""

    def __init__(self, y, z, h, m, robust):
        self.y, self.z, self.h, self.m, self.robust, self.n = y, z, h, m, robust, len(y)
        self.bound = min(np.abs(m).sum(axis=0).max(), np.abs(m).sum(axis=1).max())
        self.unit = m / self.bound
        gram = self.unit.T @ self.unit
        self.t = np.trace(gram) / self.n
        first = gram - np.diag(np.diag(gram))
        if not robust:
            first = (gram - self.t * np.eye(self.n)) / (1 + self.t**2)
        self.forms = [first, (self.unit + self.unit.T) / 2]

    def filter(self, lam):
        return np.eye(self.n) - lam * self.m

    def regression(self, lam):
        z = self.filter(lam) @ self.z
        return two_stage(self.filter(lam) @ self.y, z, z if self.h is None else self.h)

    def moments(self, u, lam):
        e = self.filter(lam) @ u
        return np.array([e @ a @ e for a in self.forms])

    def minimize(self, objective):
        bounds = (-0.95 / self.bound, 0.95 / self.bound)
        return optimize.minimize_scalar(objective, bounds=bounds, options={"xatol": 1e-12}).x

    def variance(self, u, lam, moment_loadings=None):
        """The covariance of T'e and the two quadratic forms, as linear-quadratic forms in e."""
        e, loadings = self.filter(lam) @ u, self.regression(lam)[0]
        source = loadings if moment_loadings is None else moment_loadings
        slopes = [-2 * (self.filter(lam) @ self.z).T @ a @ e for a in self.forms]
        linear = [*loadings.T, *(source @ s * (self.h is not None) for s in slopes)]
        forms = [np.zeros((self.n, self.n))] * loadings.shape[1] + self.forms
        s = e**2 if self.robust else np.full(self.n, np.mean(e**2))
        third, excess = np.mean(e**3), np.mean(e**4) - 3 * np.mean(e**2) ** 2

        def entry(a, x, b, v):
            da, db = np.diag(a), np.diag(b)
            return 2 * s @ (a * b) @ s + s @ (x * v) + excess * da @ db + third * (da @ v + db @ x)

        pairs = list(zip(forms, linear, strict=True))
        return np.array([[entry(*first, *second) for first in pairs] for second in pairs])

    def sandwich(self, u, lam, variance, weight):
        slope = (self.moments(u, lam + 1e-3) - self.moments(u, lam - 1e-3)) / 2e-3
        row = -slope @ weight / (slope @ weight @ slope)
        bread = linalg.block_diag(np.eye(self.z.shape[1]), row)
        return bread @ variance @ bread.T

    def fit(self):
        """The estimates and their covariance."""
        u = self.y - self.z @ self.regression(0)[1]
        start = self.minimize(lambda lam: np.sum(self.moments(u, lam) ** 2))
        coefficients = self.regression(start)[1]
        u = self.y - self.z @ coefficients
        weight = inv(self.variance(u, start)[-2:, -2:])
        lam = self.minimize(lambda lam: self.moments(u, lam) @ weight @ self.moments(u, lam))
        variance = self.variance(u, lam)
        return np.append(coefficients, lam), self.sandwich(
            u, lam, variance, inv(variance[-2:, -2:])
        )

    def fit_1999(self):
        """The same from three moments, with the variance as a parameter."""
        loadings, first = self.regression(0)

        def misfit(lam):
            e = self.filter(lam) @ (self.y - self.z @ first)
            lagged = self.unit @ e
            values, by_variance = [e @ e, lagged @ lagged, lagged @ e], [[1], [self.t], [0]]
            return np.linalg.lstsq(by_variance, values, rcond=None)[1][0]

        lam = self.minimize(misfit)
        coefficients = self.regression(lam)[1]
        u = self.y - self.z @ coefficients
        variance = self.variance(u, lam, inv(self.filter(lam)).T @ loadings)
        weight = np.diag([1 + self.t**2, 1])
        return np.append(coefficients, lam), self.sandwich(u, lam, variance, weight)
