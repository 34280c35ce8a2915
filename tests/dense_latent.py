"""The ordered probit, Tobit and Poisson models from their equations, with dense matrices."""

import numpy as np
from scipy import special, stats

import statsmodels_spatial.api as sms

from .dense_probit import moments
from .support import nearest, row_standardized

KINDS = {
    "ordered": (sms.SpatialOrderedProbit, {"cut2": 0.7, "cut3": 1.6}, {}),
    "censored": (sms.SpatialTobit, {"sigma": 0.8}, {"left": -0.5, "right": 2.0}),
    "count": (sms.SpatialPoisson, {"sigma": 0.5}, {"exposure": "exposure"}),
}
NODES, WEIGHTS = (
    part[220:-220] for part in special.roots_hermitenorm(600)
)  # the rest weigh nothing
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def problem(kind, n, spatial="lag", rho=0.5, seed=0):
    """Data with the columns y, x, z and g, asymmetric weights, and the true parameters."""
    w, rng = row_standardized(nearest(n)), np.random.default_rng(seed)
    _, extra, options = KINDS[kind]
    truth = {"Intercept": 0.4, "x": 0.7, "z": -0.4, **extra}
    truth["rho" if spatial == "lag" else "lambda"] = rho
    if kind == "count":
        options = {"exposure": rng.uniform(0.5, 3, n)}
    data = sms.simulate(w, truth, response=kind, rng=rng, **options).drop(columns="id")
    return data.assign(g=np.resize(["a", "b", "c"], n)), w, np.array([*truth.values()])


def build(kind, data, w, formula="y ~ x + z", **options):
    return KINDS[kind][0].from_formula(formula, data, w=w, **KINDS[kind][2] | options)


def latent(w, exog, params, spatial, kind):
    """The mean and covariance of the latent response."""
    params, exog = np.asarray(params), np.asarray(exog)
    mean, cov = moments(w.toarray(), exog @ params[: exog.shape[1]], params[-1], spatial)
    return mean, cov * (1 if kind == "ordered" else params[-2] ** 2)


def log_box(mean, cov, lower, upper):
    normal = stats.multivariate_normal(mean, cov, seed=0)
    normal.maxpts, normal.abseps = 200_000, 1e-12  # older SciPy has no arguments for them
    return np.log(normal.cdf(upper, lower_limit=lower))


def tobit_loglike(y, mean, cov, left, right):
    """The density of the uncensored values, times the probability of the rest given them."""
    seen = (y > left) & (y < right)
    value = stats.multivariate_normal(mean[seen], cov[seen][:, seen]).logpdf(y[seen])
    gain = np.linalg.solve(cov[seen][:, seen], cov[seen][:, ~seen]).T
    centre = mean[~seen] + gain @ (y - mean)[seen]
    spread = cov[~seen][:, ~seen] - gain @ cov[seen][:, ~seen]
    is_low = y[~seen] <= left
    limits = np.where(is_low, -np.inf, right), np.where(is_low, left, np.inf)
    return value + log_box(centre, spread, *limits)


def poisson_loglike(y, mean, cov, draws=100_000):
    """Importance sampling from the Laplace approximation, a little widened."""
    precision, mode = np.linalg.inv(cov), np.log(y + 0.5)
    for _ in range(30):
        curvature = precision + np.diag(np.exp(mode))
        mode = mode + np.linalg.solve(curvature, y - np.exp(mode) - precision @ (mode - mean))
    proposal = stats.multivariate_normal(mode, 1.1 * np.linalg.inv(curvature))
    z = proposal.rvs(draws, random_state=0)
    logs = (y * z - np.exp(z) - special.gammaln(y + 1)).sum(axis=1) - proposal.logpdf(z)
    return special.logsumexp(logs + stats.multivariate_normal(mean, cov).logpdf(z)) - np.log(draws)


def count_probabilities(y, mean, sd):
    """By Gauss-Hermite quadrature."""
    return WEIGHTS @ stats.poisson.pmf(y, np.exp(mean + sd * NODES[:, None]))


def expected(kind, data, w, exog, params, spatial):
    """The outcome's own scale, with a column for each category of an ordered response."""
    mean, cov = latent(w, exog, params, spatial, kind)
    sd = np.sqrt(np.diag(cov))
    if kind == "ordered":
        edges = np.array([-np.inf, 0, *params[-3:-1], np.inf])
        return np.diff(special.ndtr((edges - mean[:, None]) / sd[:, None]))
    if kind == "count":
        return (data.exposure.to_numpy() * (WEIGHTS @ np.exp(mean + sd * NODES[:, None])))[:, None]
    left, right = KINDS[kind][2].values()
    a, b = (left - mean) / sd, (right - mean) / sd
    densities = (np.exp(-(a**2) / 2) - np.exp(-(b**2) / 2)) / np.sqrt(2 * np.pi)
    between = mean * (special.ndtr(b) - special.ndtr(a)) + sd * densities
    return (left * special.ndtr(a) + right * special.ndtr(-b) + between)[:, None]


def ordered_lag_score(w, exog, y, params, chains=100, sweeps=40, seed=0):
    """The exact score, which is the mean of the score given z, by Gibbs sampling of z given y."""
    (n, k), rng = exog.shape, np.random.default_rng(seed)
    edges = np.array([-np.inf, 0, *params[k:-1], np.inf])
    a, trend = np.eye(n) - params[-1] * w, exog @ params[:k]
    precision, pull = a.T @ a, a.T @ trend
    sd, limits = precision.diagonal() ** -0.5, edges[np.array([y, y + 1])]
    rows = [(np.flatnonzero(row), row[row != 0]) for row in precision]
    z, scores = np.tile(limits.clip(-1, edges[-2] + 1).mean(axis=0), (chains, 1)).T.copy(), []
    for _ in range(10 + sweeps):
        in_edges = np.zeros(len(edges))
        for i, (near, entries) in enumerate(rows):
            centre = z[i] + sd[i] ** 2 * (pull[i] - entries @ z[near])
            ends = (limits[:, [i]] - centre) / sd[i]
            low, high = special.ndtr(ends)
            z[i] = centre + sd[i] * special.ndtri(low + (high - low) * rng.random(chains))
            densities = np.exp(-(ends**2) / 2) / (np.sqrt(2 * np.pi) * sd[i] * (high - low))
            in_edges[y[i] : y[i] + 2] += [-1, 1] * densities.mean(axis=1)
        lag = w @ z
        errors = z - params[-1] * lag - trend[:, None]
        scores.append([*errors.mean(axis=1) @ exog, *in_edges[2:-1], (lag * errors).sum() / chains])
    score = np.mean(scores[10:], axis=0)
    score[-1] -= np.trace(np.linalg.solve(a, w))
    return score
