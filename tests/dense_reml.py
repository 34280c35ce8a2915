"""The adjusted likelihood by brute force: dense matrices, dummies and SciPy's integration."""

import numpy as np
from scipy import integrate, optimize, stats


class DenseAdjusted:
    """y = rho W y + X b + u with u = lambda M u + e. X includes any dummies."""

    def __init__(self, y, x, w, m=None):
        self.y, self.x, self.w, self.m = y, x, w, w if m is None else m
        self.eye, self.df = np.eye(len(y)), len(y) - x.shape[1]

    def regression(self, rho, lam):
        """The coefficients, their covariance, the innovations and their variance."""
        b = self.eye - lam * self.m
        x, y = b @ self.x, b @ (self.y - rho * self.w @ self.y)
        inverse = np.linalg.pinv(x)
        resid = y - x @ (inverse @ y)
        scale = resid @ resid / self.df
        return inverse @ y, scale * inverse @ inverse.T, resid, scale

    def scores(self, rho, lam):
        """Those of rho and lambda, each less its expectation."""
        beta, _, e, scale = self.regression(rho, lam)
        a, b = self.eye - rho * self.w, self.eye - lam * self.m
        q = self.eye - b @ self.x @ np.linalg.pinv(b @ self.x)
        g, inverse = self.w @ np.linalg.inv(a), np.linalg.inv(b)
        return np.array(
            [
                b @ self.w @ self.y @ e / scale - np.trace(q @ b @ g @ inverse),
                self.m @ (a @ self.y - self.x @ beta) @ e / scale - np.trace(q @ self.m @ inverse),
            ]
        )


class DenseDistribution:
    """Of a model with one spatial parameter, from the integral of its score on a fine grid."""

    def __init__(self, model, has_lag, cells=1500):
        eigenvalues = np.linalg.eigvals(model.w)
        real = eigenvalues.real[np.abs(eigenvalues.imag) < 1e-6]
        low, high = 1 / real.min(), 1 / real.max()
        angles = (np.arange(cells) + 0.5) * np.pi / cells
        self.theta = (low + high) / 2 - (high - low) / 2 * np.cos(angles)
        self.points = [(t, 0.0) if has_lag else (0.0, t) for t in self.theta]
        slopes = np.array([model.scores(*point)[int(not has_lag)] for point in self.points])
        logs = integrate.cumulative_trapezoid(slopes, self.theta, initial=0)
        mass = np.exp(logs - logs.max()) * np.sin(angles)
        self.mass, self.model = mass / mass.sum(), model
        self.fits = [model.regression(*point)[:2] for point in self.points]

    def spatial_quantiles(self, shares):
        return np.interp(shares, np.cumsum(self.mass) - self.mass / 2, self.theta)

    def spatial_below(self, value):
        return np.interp(value, self.theta, np.cumsum(self.mass) - self.mass / 2)

    def below(self, loadings):
        """The distribution function of a sum of the coefficients; a row of loadings a point."""
        rows = np.broadcast_to(loadings, (len(self.theta), self.model.x.shape[1]))
        pairs = list(zip(rows, self.fits, strict=True))
        centres = np.array([row @ beta for row, (beta, _) in pairs])
        scales = np.sqrt([row @ cov @ row for row, (_, cov) in pairs])
        return lambda x: self.mass @ stats.t.cdf((x - centres) / scales, self.model.df)

    def interval(self, loadings, alpha=0.05):
        below = self.below(loadings)
        return [
            optimize.brentq(lambda x, share=share: below(x) - share, -1e6, 1e6)
            for share in (alpha / 2, 1 - alpha / 2)
        ]
