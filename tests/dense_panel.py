"""Panel models written out with Kronecker products, on rows that run period by period."""

import numpy as np
from scipy import linalg, optimize, sparse

import statsmodels_spatial.api as sms

from .dense import DenseSARAR
from .support import delaunay, nearest, row_standardized, with_islands

KEYS = {"entity": "id", "time": "t"}
FORMULA = "y ~ x1 + x2"
PRODUC = "np.log(gsp) ~ np.log(pcap) + np.log(pc) + np.log(emp) + unemp"
FREE = {sms.PanelLag: (True, False), sms.PanelError: (False, True), sms.PanelSARAR: (True, True)}


def awkward_weights(kind, n=24):
    if kind == "binary":
        return delaunay(n) / 7
    if kind == "uneven":  # asymmetric, with unequal row sums
        return sparse.csr_array(nearest(n) * np.random.default_rng(0).uniform(0.1, 0.4, (n, n)))
    links = {"symmetric": delaunay(n), "nearest": nearest(n), "islands": with_islands(delaunay(n))}
    return row_standardized(links[kind])


def draw_panel(w, model=sms.PanelSARAR, periods=4, seed=0, **options):
    has_lag, has_error = FREE.get(model, (False, True))
    params = {"Intercept": 2, "x1": 1, "x2": -0.5, "rho": 0.4 * has_lag, "lambda": 0.3 * has_error}
    return sms.simulate(w, params, periods=periods, standardize=None, rng=seed, **options)


def dummies(effects, periods, n):
    entity, time = (
        np.kron(np.ones((periods, 1)), np.eye(n)),
        np.kron(np.eye(periods), np.ones((n, 1))),
    )
    blocks = {"entity": [entity], "time": [time], "twoways": [entity, time[:, 1:]]}
    return np.hstack(blocks.get(effects, [np.ones((periods * n, 1))]))


def with_dummies(data, w, effects, free):
    """The cross-section model with the dummies as its first regressors."""
    n = w.shape[0]
    periods = len(data) // n
    x = np.hstack([dummies(effects, periods, n), data[["x1", "x2"]]])
    return DenseSARAR(data.y, x, np.kron(np.eye(periods), w.toarray()), free=free)


def transformed(data, w, effects, free):
    """The cross-section model on Lee and Yu's orthonormal transformation."""
    n = w.shape[0]
    over_time, over_entities = (
        np.eye(size) if effects == other else linalg.null_space(np.ones((1, size)))
        for size, other in ((len(data) // n, "time"), (n, "entity"))
    )
    f = np.kron(over_time, over_entities)
    weights = np.kron(np.eye(over_time.shape[1]), over_entities.T @ w.toarray() @ over_entities)
    return DenseSARAR(f.T @ data.y, f.T @ data[["x1", "x2"]].to_numpy(), weights, free=free)


class DenseRandom:
    """Random effects; ``point`` holds the spatial parameters and the log of the variance ratio."""

    def __init__(self, data, w, free, structure):
        self.w, self.free, self.structure = w.toarray(), np.array(free), structure
        self.n, self.periods = len(self.w), len(data) // len(self.w)
        self.y, self.x = data.y.to_numpy(), np.column_stack([np.ones(len(data)), data.x1, data.x2])

    def parts(self, point):
        """A y, ln|A|, and the covariances of the effects and of the errors over the variance."""
        values = np.zeros(2)
        values[self.free] = point[:-1]
        a, b = (np.eye(self.n) - value * self.w for value in values)
        spatial = np.linalg.inv(b.T @ b)
        effects = np.exp(point[-1]) * (spatial if self.structure == "kkp" else np.eye(self.n))
        omega = np.kron(np.ones((self.periods,) * 2), effects) + np.kron(
            np.eye(self.periods), spatial
        )
        filtered = np.kron(np.eye(self.periods), a) @ self.y
        return filtered, self.periods * np.linalg.slogdet(a)[1], effects, omega

    def beta(self, point):
        y, _, _, omega = self.parts(point)
        weighted = np.linalg.solve(omega, self.x).T
        return np.linalg.solve(weighted @ self.x, weighted @ y)

    def loglike(self, beta, point):
        y, logdet, _, omega = self.parts(point)
        resid = y - self.x @ beta
        scale = resid @ np.linalg.solve(omega, resid) / len(y)
        return (
            logdet - np.linalg.slogdet(omega)[1] / 2 - len(y) / 2 * (np.log(2 * np.pi * scale) + 1)
        )

    def predicted_effects(self, beta, point):
        y, _, effects, omega = self.parts(point)
        return np.tile(effects, self.periods) @ np.linalg.solve(omega, y - self.x @ beta)


def dense_kkp(resid, w, periods, moments, random):
    """lambda and the variances, by numerical least squares on the moments."""
    n = len(w)
    between = np.kron(np.full((periods, periods), 1 / periods), np.eye(n))
    projections = [(np.eye(n * periods) - between, periods - 1), (between, 1)]
    forms = [np.eye(n), w.T @ w, (w + w.T) / 2]

    def gaps(point):
        v = resid - point[0] * np.kron(np.eye(periods), w) @ resid
        return np.array(
            [
                (v @ q @ np.kron(np.eye(periods), a) @ q @ v / count - variance * np.trace(a)) / n
                for (q, count), variance in zip(projections, point[1:], strict=False)
                for a in forms
            ]
        )

    def solve(objective, start):
        return optimize.least_squares(objective, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x

    point = solve(gaps, [0, 1])
    point = np.append(point, gaps([*point, 0])[3]) if random else point
    if moments == "initial":
        return point
    sizes = point[1:] ** 2 / np.array([periods - 1, 1])[: 1 + random]
    cov = np.kron(np.diag(sizes), [[2 * np.trace(a @ b) / n for a in forms] for b in forms])
    return solve(lambda p: np.linalg.solve(np.linalg.cholesky(cov), gaps(p)), point)
