"""The coverage of 95% intervals under each covariance, for the tables of docs/covariances.md."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_spatial.api as sms

DRAWS, TRUTH = 500, 0.4
RNG = np.random.default_rng(0)


def report(kind, data, w, innovations, fits):
    """Print the percentages for the slope of x and for the spatial parameter."""
    spread = np.linalg.inv(np.eye(w.n) - TRUTH * w.standardize().sparse.toarray())
    trend, covered = (1 + data.x + data.z).to_numpy(), {name: [] for name in fits}
    for _ in range(DRAWS):
        e = innovations()
        y = spread @ (trend + e) if "Lag" in kind.__name__ else trend + spread @ e
        model = kind(y, np.column_stack([np.ones(w.n), data.x, data.z]), w, ids=False)
        for name, options in fits.items():
            low, high = model.fit(use_t=True, **options).conf_int()[[1, -1]].T
            covered[name].append((low < [1, TRUTH]) & (high > [1, TRUTH]))
    print(kind.__name__, {name: (100 * np.mean(c, axis=0)).round() for name, c in covered.items()})


def unequal_variances():
    w, x = sms.lattice_weights(7, 7), np.exp(RNG.normal(size=49))
    data = pd.DataFrame({"x": x, "z": RNG.normal(size=49)})
    fits = {name: {"cov_type": name} for name in ("nonrobust", "HC0", "HC1", "HC2", "HC3")}
    for kind in (sms.SpatialLag, sms.SpatialError, sms.SpatialLagGMM, sms.SpatialErrorGMM):
        report(kind, data, w, partial(RNG.normal, 0, np.sqrt(x)), fits)


def clusters(groups):
    def shared(size):
        return size * RNG.normal(size=32)[groups] + RNG.normal(size=256)

    w, data = sms.lattice_weights(16, 16), pd.DataFrame({"x": shared(1), "z": RNG.normal(size=256)})
    by_groups = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    for kind in (sms.SpatialLag, sms.SpatialError, sms.SpatialLagGMM):
        report(
            kind, data, w, partial(shared, 0.7), {"HC1": {"cov_type": "HC1"}, "cluster": by_groups}
        )


def nearby(side):
    """On a lattice where x and the errors are moving averages, correlated up to 2 steps apart."""
    w, coords = sms.lattice_weights(side, side), np.argwhere(np.ones((side, side)))
    matrix = w.standardize().sparse.toarray()
    smooth, spread = np.eye(w.n) + matrix, np.linalg.inv(np.eye(w.n) - TRUTH * matrix)
    rng, rows = np.random.default_rng(side), []
    for _ in range(DRAWS):
        x, z, e = rng.normal(size=(3, w.n)) @ smooth.T
        exog, y = np.column_stack([np.ones(w.n), x, z]), 1 + x + z + e
        ols, lag = sm.OLS(y, exog).fit(), sms.SpatialLagGMM(spread @ y, exog, w, ids=False)
        fits = {"HC1": (ols.get_robustcov_results("HC1"), lag.fit(cov_type="HC1", use_t=True))}
        for bandwidth in (3, 6, 12, 24):
            given = {"coords": coords, "bandwidth": bandwidth}
            fits[bandwidth] = (
                sms.conley(ols, **given, use_t=True),
                lag.fit(cov_type="HAC", cov_kwds=given, use_t=True),
            )
        row = {}
        for name, (plain, lagged) in fits.items():
            low, high = np.vstack([plain.conf_int()[1], lagged.conf_int()[[1, -1]]]).T
            row[name] = (low < [1, 1, TRUTH]) & (high > [1, 1, TRUTH])
        rows.append(row)
    covered = {name: (100 * np.mean([row[name] for row in rows], axis=0)).round() for name in fits}
    print(f"{side} by {side}: OLS's slope, SpatialLagGMM's slope and rho", covered)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sms.SpatialWarning)
    unequal_variances()
    rows, columns = np.divmod(np.arange(256), 16)
    clusters(RNG.permutation(256) // 8)
    clusters(rows // 2 * 4 + columns // 4)
    for side in (7, 16, 32):
        nearby(side)
