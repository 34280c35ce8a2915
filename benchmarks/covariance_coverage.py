"""The coverage of 95% intervals under each covariance, for the tables of docs/covariances.md."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", sms.SpatialWarning)
    unequal_variances()
    rows, columns = np.divmod(np.arange(256), 16)
    clusters(RNG.permutation(256) // 8)
    clusters(rows // 2 * 4 + columns // 4)
