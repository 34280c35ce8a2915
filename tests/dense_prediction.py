"""Predictions from the dense covariance matrix of the response, as an independent check."""

import numpy as np


def conditional_normal(params, x, w, m, y, which):
    """Each region's mean and variance over the scale. ``y`` is NaN where it is not observed."""
    identity = np.eye(len(w))
    trend = x @ params.to_numpy()[: x.shape[1]]
    errors = np.linalg.inv(identity - params.get("lambda", 0) * m)
    if which == "trend":
        return trend, (errors**2).sum(axis=1)
    spread = np.linalg.inv(identity - params.get("rho", 0) * w)
    mean, cov = spread @ trend, spread @ errors @ errors.T @ spread.T
    if which == "reduced_form":
        return mean, np.diag(cov)
    observed, moments = np.flatnonzero(~np.isnan(y)), []
    for i in range(len(w)):
        seen = observed[observed != i]
        gain = np.linalg.solve(cov[seen][:, seen], cov[seen, i])
        moments.append([mean[i] + gain @ (y - mean)[seen], cov[i, i] - gain @ cov[seen, i]])
    return np.array(moments).T


def delta_method(function, results):
    """Standard errors of ``function(params)``, with a numerical Jacobian."""
    steps = np.diag(1e-4 * results.bse)
    slopes = np.column_stack(
        [
            (function(results.params + h) - function(results.params - h)) / (2 * h.sum())
            for h in steps
        ]
    )
    return np.sqrt(np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T))


def dense_prediction(results, x, w, m, y, which):
    """Columns with the mean, its standard error, and that of an observation."""
    mean, variance = conditional_normal(results.params, x, w, m, y, which)
    se = delta_method(lambda params: conditional_normal(params, x, w, m, y, which)[0], results)
    return np.column_stack([mean, se, np.sqrt(se**2 + results.scale * variance)])
