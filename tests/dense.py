"""The SARAR model written out with dense matrices, as an independent check."""

import numpy as np
from scipy import optimize


class DenseSARAR:
    """``free`` says which of rho and lambda are estimated."""

    def __init__(self, y, x, w, m=None, free=(True, True)):
        self.y, self.x, self.w = np.asarray(y), np.asarray(x), w
        self.m, self.free, self.n = w if m is None else m, np.array(free), len(y)
        self.spectra = (
            [np.linalg.eigvals(w)] * 2 if m is None else [*map(np.linalg.eigvals, (w, m))]
        )

    def both(self, theta):
        values = np.zeros(2)
        values[self.free] = theta
        return values

    def regression(self, theta):
        rho, lam = self.both(theta)
        y = self.y - rho * (self.w @ self.y)
        y, x = y - lam * (self.m @ y), self.x - lam * (self.m @ self.x)
        beta = np.linalg.lstsq(x, y, rcond=None)[0]
        return beta, y - x @ beta

    def profile(self, theta):
        resid = self.regression(theta)[1]
        pairs = zip(self.both(theta), self.spectra, strict=True)
        logdets = sum(np.log(np.abs(1 - value * spectrum)).sum() for value, spectrum in pairs)
        return logdets - self.n / 2 * (np.log(2 * np.pi * np.mean(resid**2)) + 1)

    def maximum_near(self, start):
        options = {
            "xatol": 1e-9,
            "fatol": 1e-11,
            "initial_simplex": start + 1e-4 * np.eye(len(start) + 1, len(start)),
        }
        return optimize.minimize(
            lambda t: -self.profile(t), start, method="Nelder-Mead", options=options
        ).x

    def score_parts(self, theta):
        """The slopes of the mean of e, and the matrices of the quadratic forms."""
        rho, lam = self.both(theta)
        b = np.eye(self.n) - lam * self.m
        g, b_inverse = self.w @ np.linalg.inv(np.eye(self.n) - rho * self.w), np.linalg.inv(b)
        slopes = np.column_stack([b @ g @ self.x @ self.regression(theta)[0], np.zeros(self.n)])
        forms = np.array([b @ g @ b_inverse, self.m @ b_inverse])
        return np.column_stack([b @ self.x, slopes[:, self.free]]), forms[self.free]

    def cov(self, theta):
        """The inverse of the information of (b, theta, variance), without the variance."""
        slopes, forms = self.score_parts(theta)
        scale, k = np.mean(self.regression(theta)[1] ** 2), self.x.shape[1]
        information = np.pad(slopes.T @ slopes / scale, (0, 1))
        forms = [*forms, np.eye(self.n) / (2 * scale)]
        information[k:, k:] += [[np.sum(a * (b + b.T)) for a in forms] for b in forms]
        return np.linalg.inv(information)[:-1, :-1]


def dense_impacts(w, rho, *coefficients):
    """Direct, indirect and total impacts of a variable with coefficients on x, Wx, WWx, ..."""
    polynomial = sum(c * np.linalg.matrix_power(w, p) for p, c in enumerate(coefficients))
    effects = np.linalg.solve(np.eye(len(w)) - rho * w, polynomial)
    return np.array([np.trace(effects), effects.sum() - np.trace(effects), effects.sum()]) / len(w)
