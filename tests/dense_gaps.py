"""Samples with gaps by dense algebra: the marginal likelihood, and the adjusted score."""

import numpy as np
from scipy import linalg, optimize


def marginal_loglike(theta, y, x, w, m, effects=None):
    """From the covariance of the known responses, and of their contrasts if there are effects.

    Returns the profile likelihood, the coefficients and the scale; ``theta`` is (rho, lambda).
    """
    known, identity = ~np.isnan(y), np.eye(len(y))
    spread = np.linalg.inv(identity - theta[0] * w)
    root = (spread @ np.linalg.inv(identity - theta[1] * m))[known]
    contrasts = np.eye(known.sum()) if effects is None else linalg.null_space(effects[known].T)
    factor = np.linalg.cholesky(contrasts.T @ root @ root.T @ contrasts)
    white = np.linalg.solve(factor, contrasts.T @ np.column_stack([spread @ x, y])[known])
    beta, ssr = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[:2]
    n = len(white)
    value = -n / 2 * (np.log(2 * np.pi * ssr[0] / n) + 1) - np.log(np.diag(factor)).sum()
    return value, beta, ssr[0] / n


def fisher_covariance(params, scale, y, x, w, m, free):
    """The inverse information of the known responses; ``free`` marks rho and lambda."""
    known, k, identity = ~np.isnan(y), x.shape[1], np.eye(len(y))

    def moments(values):
        theta = np.zeros(2)
        theta[free] = values[k:-1]
        spread = np.linalg.inv(identity - theta[0] * w)
        root = (spread @ np.linalg.inv(identity - theta[1] * m))[known]
        return (spread @ x @ values[:k])[known], values[-1] * root @ root.T

    point, means, covs = np.append(params, scale), [], []
    precision = np.linalg.inv(moments(point)[1])
    for shift in 1e-6 * np.eye(len(point)):
        up, down = moments(point + shift), moments(point - shift)
        means.append((up[0] - down[0]) / 2e-6)
        covs.append(precision @ (up[1] - down[1]) / 2e-6)
    information = np.array(means) @ precision @ np.array(means).T
    information += np.einsum("aij,bji->ab", covs, covs) / 2
    return np.linalg.inv(information)[:-1, :-1]


class AdjustedScore:
    """NaN marks what is unknown. ``free`` says which of rho and lambda the model has."""

    def __init__(self, y, x, w, effects, free):
        identity, self.w, self.free = np.eye(len(y)), w, np.array(free)
        self.y, self.x = np.nan_to_num(y), np.nan_to_num(x)
        self.selected = identity[:, np.isnan(y)]
        self.dummies = np.column_stack([effects, identity[:, np.isnan(x).any(axis=1)]])

    def at(self, values):
        """The score, the coefficients, the scale, and the completed response."""
        theta, w, identity = np.zeros(2), self.w, np.eye(len(self.y))
        theta[self.free] = values
        a, b = identity - theta[0] * w, identity - theta[1] * w
        nuisance = b @ np.column_stack([a @ self.selected, self.dummies])
        basis = linalg.orth(nuisance, 1e-10) if nuisance.size else nuisance
        q = identity - basis @ basis.T
        both = np.column_stack([b @ self.x, nuisance])
        found = np.linalg.lstsq(both, b @ a @ self.y, rcond=1e-10)[0]
        e, k = b @ a @ self.y - both @ found, self.x.shape[1]
        y = self.y - self.selected @ found[k : k + self.selected.shape[1]]
        scale = e @ e / (len(e) - basis.shape[1])
        forms = b @ w @ np.linalg.inv(b @ a), w @ np.linalg.inv(b)
        slopes = b @ w @ y, forms[1] @ e
        score = [s @ e / scale - np.trace(q @ f) for s, f in zip(slopes, forms, strict=True)]
        return np.array(score)[self.free], found[:k], scale, y

    def fit(self, start):
        theta = optimize.root(lambda values: self.at(values)[0], start, tol=1e-11).x
        _, beta, scale, _ = self.at(theta)
        return np.append(beta, theta), scale

    def _equations(self, values):
        """Each is a quadratic form in (y, 1). ``values`` has b, rho, lambda and the scale."""
        (n, k), w, identity = self.x.shape, self.w, np.eye(len(self.y))
        a, b = identity - values[k] * w, identity - values[k + 1] * w
        nuisance = b @ np.column_stack([a @ self.selected, self.dummies])
        inverse, one = np.linalg.pinv(nuisance, 1e-10), np.eye(n + 1)[n]
        q, errors = identity - nuisance @ inverse, b @ np.column_stack([a, -self.x @ values[:k]])
        y = np.eye(n, n + 1) - self.selected @ inverse[: self.selected.shape[1]] @ errors
        e, forms = q @ errors, (b @ w @ np.linalg.inv(b @ a), w @ np.linalg.inv(b), identity)
        found = [np.outer(one, column @ e) for column in (b @ self.x).T]
        for slope, form in zip((b @ w @ y, forms[1] @ e, e), forms, strict=True):
            found.append(slope.T @ e - values[-1] * np.trace(q @ form) * np.outer(one, one))
        return np.array([form + form.T for form in found]) / 2

    def sarar_covariance(self, params, scale):
        """The sandwich of those equations, from the exact moments of a normal response.

        The square of the response's mean is estimated without the bias that the dummies' error
        would give it.
        """
        k, count, identity = self.x.shape[1], self.dummies.shape[1], np.eye(len(self.y))
        a, b = identity - params[k] * self.w, identity - params[k + 1] * self.w
        nuisance = b @ np.column_stack([self.dummies, a @ self.selected])
        effects = self.dummies @ np.linalg.pinv(nuisance, 1e-10)[:count]
        trend = self.x @ params[:k] + effects @ b @ (a @ self.y - self.x @ params[:k])
        mean = np.append(np.linalg.solve(a, trend), 1)
        roots = np.linalg.inv(b @ a), np.linalg.solve(a, effects)
        cov, error = (np.pad(scale * root @ root.T, (0, 1)) for root in roots)
        square, point = np.outer(mean, mean) - error, np.append(params, scale)
        steps, forms = 1e-5 * np.eye(len(point)), self._equations(point)
        slopes = [(self._equations(point + h) - self._equations(point - h)) / 2e-5 for h in steps]
        bread = np.linalg.inv(np.tensordot(slopes, cov + square).T)
        variance = np.einsum("aij,bji->ab", forms @ cov, forms @ (2 * cov + 4 * square))
        return (bread @ variance @ bread.T)[:-1, :-1]


def row_standardized(matrix):
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(sums > 0, sums, 1)


def stacked(data, by_period):
    """The weights among the rows of ``data``, cut and standardised period by period."""
    ids, periods = data["id"].to_numpy(), data["t"].to_numpy()
    links = np.array(
        [by_period(t)[i, ids] * (periods == t) for i, t in zip(ids, periods, strict=True)]
    )
    return row_standardized(links)


def effect_dummies(data, effects):
    keys = {"entity": ["id"], "time": ["t"], "twoways": ["id", "t"], "pooled": []}[effects]
    blocks = [data[key].to_numpy()[:, None] == np.unique(data[key]) for key in keys]
    return np.column_stack([np.empty((len(data), 0)), *blocks])
