"""Dense checks of the robust lag model, written from its equations."""

import numpy as np
from scipy import optimize, stats


def observed_loglike(params, y, x, w, seen):
    """The normal log-likelihood of the responses ``seen``, at the best variance."""
    inverse = np.linalg.inv(np.eye(len(y)) - params[-1] * w)[seen]
    gap, shape = y[seen] - inverse @ x @ params[:-1], inverse @ inverse.T
    variance = gap @ np.linalg.solve(shape, gap) / len(gap)
    return stats.multivariate_normal.logpdf(gap, cov=variance * shape)


def observed_maximum(start, *data):
    found = optimize.minimize(
        lambda params: -observed_loglike(params, *data), start, method="BFGS", jac="3-point"
    )
    return found.x


def estimating_equations(params, cleaned, replaced, sigma, x, w, norm):
    """For the coefficients, the replaced responses and rho; each is zero at the estimate."""
    a = np.eye(len(w)) - params[-1] * w
    z = (a @ cleaned - x @ params[:-1]) / sigma
    psi = np.where(replaced, z, norm.psi(z))
    b = a[:, replaced]
    unabsorbed = np.eye(len(w)) - b @ np.linalg.pinv(b)
    trace = np.trace(unabsorbed @ w @ np.linalg.inv(a))
    for_rho = psi @ w @ cleaned / sigma - trace * (psi @ z) / np.sum(~replaced)
    return np.concatenate([x.T @ psi, b.T @ psi, [for_rho]])
