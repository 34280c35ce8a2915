"""Dynamic panels by brute force. ``y`` is (periods, entities) and ``x`` has a third axis."""

import numpy as np
from scipy import optimize
from scipy.linalg import block_diag


def grids(data, names):
    ordered = data.sort_values(["t", "id"])
    shape = (data.t.nunique(), data.id.nunique())
    return ordered.y.to_numpy().reshape(shape), ordered[names].to_numpy().reshape(*shape, -1)


def differenced_problem(y, x, w, lag):
    """The differences and instruments, stacked by period."""
    periods = range(2, len(y))
    dy, dx = np.diff(y, axis=0), np.diff(x, axis=0)
    regressors = [np.column_stack([dy[t - 2], dx[t - 1]]) for t in periods]
    z = np.hstack([block_diag(*[y[: t - 1].T for t in periods]), np.vstack(dx[1:])])
    if lag:
        regressors = [
            np.column_stack([r, w @ dy[t - 1]]) for r, t in zip(regressors, periods, strict=True)
        ]
        earlier = [np.pad(y[t - 2 :: -1], ((0, len(y) - 1 - t), (0, 0))).T for t in periods]
        z = np.hstack([z, np.vstack(w @ np.array(earlier)), np.vstack(w @ dx[1:])])
    return dy[1:].ravel(), np.vstack(regressors), z


def arellano_bond(y, x, z, n, two_stage=False):
    """The one-step estimate and its covariance clustered by entity."""
    count = len(y) // n
    band = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    weights = np.linalg.inv(z.T @ (z if two_stage else np.kron(band, np.eye(n)) @ z))
    gain = np.linalg.solve(x.T @ z @ weights @ z.T @ x, x.T @ z @ weights)
    params = gain @ z.T @ y
    e = y - x @ params
    same_entity = np.kron(np.ones((count, count)), np.eye(n))
    return params, gain @ z.T @ (np.outer(e, e) * same_entity) @ z @ gain.T


def error_moments(u, w):
    """lambda, and the variances of the effects and the innovations, from a grid of residuals."""
    periods, n = u.shape
    u, big = u.ravel() - u.mean(), np.kron(np.eye(periods), w)
    between = np.kron(np.full((periods, periods), 1 / periods), np.eye(n))
    within = (np.eye(n * periods) - between) / (n * (periods - 1))

    def gaps(point):
        v = u - point[0] * big @ u
        lagged = big @ v
        found = [v @ within @ v, lagged @ within @ lagged, lagged @ within @ v]
        return np.array(found) - point[1] * np.array([1, np.trace(w.T @ w) / n, 0])

    lam, scale = optimize.least_squares(gaps, [0, 1], xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    v = u - lam * big @ u
    return lam, (v @ between @ v / n - scale) / periods, scale


def three_step(y, x, w, lag=False, two_stage=False):
    """The first step's coefficients, the second's estimates, and the third's with covariance."""
    problem, n = differenced_problem(y, x, w, lag), len(w)
    first = params = arellano_bond(*problem, n, two_stage)[0]
    levels = np.dstack([y[:-1], x[1:], *([y[1:] @ w.T] if lag else [])])
    for _ in range(2 if lag else 1):
        second = error_moments(y[1:] - levels @ params, w)
        spatial_filter = np.kron(np.eye(len(y) - 2), np.eye(n) - second[0] * w)
        params, cov = arellano_bond(*(spatial_filter @ part for part in problem), n, two_stage)
    return first, second, params, cov


class QuasiLikelihood:
    """The parameters are tau, eta, the slopes, rho and the variance."""

    def __init__(self, y, x, w, time_effects):
        self.w, self.periods, self.n = w, len(y) - 1, len(w)
        self.y, self.wy = y[1:].ravel(), (y[1:] @ w.T).ravel()
        self.z = np.vstack(np.dstack([y[:-1], y[:-1] @ w.T, x[1:]]))
        self.centre = np.eye(self.n) - time_effects / self.n
        self.within = np.kron(np.eye(self.periods) - 1 / self.periods, self.centre)

    def at(self, rho):
        target = self.within @ (self.y - rho * self.wy)
        slopes, ssr = np.linalg.lstsq(self.within @ self.z, target, rcond=None)[:2]
        return np.array([*slopes, rho, ssr[0] / len(target)])

    def fit(self):
        def score(rho):
            params = self.at(rho)
            return self.wy @ self.resid(params) / params[-1] - self.periods * np.trace(self.g(rho))

        edge = 0.99 / np.abs(np.linalg.eigvals(self.w)).max()
        return self.at(optimize.brentq(score, -edge, edge, xtol=1e-14))

    def g(self, rho):
        return self.w @ np.linalg.inv(np.eye(self.n) - rho * self.w)

    def resid(self, params):
        return self.within @ (self.y - params[-2] * self.wy - self.z @ params[:-2])

    def information(self, params, periods):
        g, scale = self.g(params[-2]), params[-1]
        expected = self.wy - np.kron(np.eye(self.periods), g) @ self.resid(params)
        slopes = self.within @ np.column_stack([self.z, expected, 0 * expected])
        info = slopes.T @ slopes / scale
        cross = np.trace(g) / scale
        info[-2:, -2:] += periods * np.array(
            [[np.trace(g @ g + g.T @ g), cross], [cross, self.n / (2 * scale**2)]]
        )
        return info

    def expected_score(self, params):
        """From the matrix that maps all the errors to all the responses."""
        (tau, eta), (rho, scale) = params[:2], params[-2:]
        same, shift, identity = np.eye(self.periods), np.eye(self.periods, k=-1), np.eye(self.n)
        operators = np.kron(shift, identity), np.kron(shift, self.w), np.kron(same, self.w)
        system = np.eye(len(self.y)) - tau * operators[0] - eta * operators[1] - rho * operators[2]
        score, response = np.zeros(len(params)), np.linalg.solve(system, self.within)
        score[[0, 1, -2]] = [np.sum(operator.T * response) for operator in operators]
        score[-2] -= self.periods * np.trace(self.g(rho))
        score[-1] = (np.trace(self.within) - len(self.y)) / (2 * scale)
        return score

    def limiting_score(self, params):
        """The terms of Yu, de Jong and Lee, and with time effects those of Lee and Yu."""
        (tau, eta), (rho, scale) = params[:2], params[-2:]
        g, score = self.g(rho), np.zeros(len(params))
        total = np.linalg.inv((1 - tau) * np.eye(self.n) - (rho + eta) * self.w)
        lagged = tau * g @ total + eta * g @ self.w @ total + g
        score[[0, 1, -2]] = [-np.trace(self.centre @ m) for m in (total, self.w @ total, lagged)]
        score[-2] -= self.periods * np.trace(g - self.centre @ g)
        score[-1] = (np.trace(self.within) - len(self.y)) / (2 * scale)
        return score


class AdjustedScores(QuasiLikelihood):
    """The parameters are tau, eta, the slopes and rho."""

    def _responses(self, params):
        """For each parameter, the matrix that maps all the errors to its regressor."""
        same, shift, identity = np.eye(self.periods), np.eye(self.periods, k=-1), np.eye(self.n)
        lags = [0 * np.kron(same, identity)] * len(params)
        lags[:2] = np.kron(shift, identity), np.kron(shift, self.w)
        lags[-1] = np.kron(same, self.w)
        inverse = np.linalg.inv(np.eye(len(self.y)) - np.tensordot(params, lags, 1))
        return self.within @ np.array(lags) @ inverse

    def scores(self, params):
        e = self.resid(np.append(params, 0))
        expected = np.trace(self._responses(params), axis1=1, axis2=2)
        return np.column_stack([self.z, self.wy]).T @ e - expected * (e @ e) / np.trace(self.within)

    def variance(self, params):
        """Outer products by entity, and for each pair the expected product of what they share."""
        shape, e = (self.periods, self.n), self.resid(np.append(params, 0))
        variances = np.sum(e.reshape(shape) ** 2, axis=0) * self.n / np.trace(self.within)
        forms = self._responses(params).reshape(-1, *shape, *shape)
        terms = self.within @ np.column_stack([self.z, self.wy]) * e[:, None]
        own = terms.reshape(*shape, -1).sum(0) - (np.einsum("atiti->ai", forms) * variances).T
        pairs = np.outer(variances, variances) * (1 - np.eye(self.n))
        shared = np.einsum("atisj,bsjti,ij->ab", forms, forms, pairs)
        return self.n * np.cov(own.T, ddof=0) + shared


def largest_root(w, rho, taus, eta):
    """From the companion matrix of the whole map."""
    n, inverse = len(w), np.linalg.inv(np.eye(len(w)) - rho * w)
    companion = np.eye(n * len(taus), k=-n)
    companion[:n] = np.hstack([tau * inverse for tau in taus])
    companion[:n, :n] += eta * inverse @ w
    return np.abs(np.linalg.eigvals(companion)).max()


def impacts(w, own, neighbours, beta, theta):
    """Direct, indirect and total averages of (own I - neighbours W)^-1 (beta I + theta W)."""
    identity = np.eye(len(w))
    effects = np.linalg.solve(own * identity - neighbours * w, beta * identity + theta * w)
    direct, total = np.trace(effects) / len(w), effects.sum() / len(w)
    return np.array([direct, total - direct, total])
