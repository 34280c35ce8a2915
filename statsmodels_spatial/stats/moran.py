"""Moran's I of a variable or of least squares residuals."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from .._checks import check_count, check_option
from .._parallel import replicate
from .._typing import Array, Seed, Sparse
from ..base.statsmodels_view import view_of
from ..base.view import is_fit
from ..linalg.projection import residuals
from ..output.hypothesis import HypothesisTest
from ..output.tables import number, p_value
from ..weights.core import Weights
from .fitted import matched_weights
from .least_squares import least_squares
from .variable import centered, variable_with_weights

ALTERNATIVES = {"two-sided": "two-sided", "greater": "positive", "less": "negative"}
_METHODS = {"normal": "normality", "randomization": "randomisation", "permutation": "permutation"}


@dataclass(frozen=True, repr=False, kw_only=True)
class MoranTest(HypothesisTest):
    """The result of ``moran_test``.

    Attributes
    ----------
    statistic : float
        Moran's I.
    expected, variance : float
        Its mean and variance under the null hypothesis.
    pvalue : float
    method, alternative : str
        The options in force.
    simulated : ndarray or None
        For the permutation method, I in each permutation.
    """

    expected: float
    variance: float
    method: str
    alternative: str
    simulated: Array | None = field(default=None, compare=False)

    @property
    def zvalue(self) -> float:
        """The distance of I from its mean, in standard deviations."""
        return float((self.statistic - self.expected) / np.sqrt(self.variance))

    def _rows(self) -> list[list[str]]:
        draws = "" if self.simulated is None else f" ({len(self.simulated):,} draws)"
        return [
            ["Moran's I", number(self.statistic)],
            ["Expected", number(self.expected)],
            ["Variance", number(self.variance, 6)],
            ["z", number(self.zvalue)],
            ["Inference", _METHODS[self.method] + draws],
            ["Alternative", ALTERNATIVES[self.alternative]],
            ["P-value", p_value(self.pvalue, 4)],
        ]


def moran_test(
    x: Any,
    w: Any = None,
    *,
    ids: Any = None,
    method: str | None = None,
    alternative: str = "two-sided",
    permutations: int | None = None,
    standardize: str | None = "auto",
    missing: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = None,
    disp: bool = False,
) -> MoranTest:
    """Moran's test for spatial autocorrelation in a variable or in least squares residuals.

    Parameters
    ----------
    x : array_like or results
        A variable, or the results of statsmodels' ``OLS`` or ``WLS``, or of ``SLX``. Residuals are
        multiplied by the roots of any observation weights.
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights. For ``SLX`` the default is the model's own.
    ids : str, array_like or False, optional
        The id of each row, or for a fit from a formula the name of their column. False matches
        by position.
    method : {"randomization", "normal", "permutation"}, optional
        The first two compare I with its exact mean and variance: over all arrangements of the
        values (the default for a variable), or for normal errors (the default for residuals).
        "permutation" counts random arrangements; residuals are regressed again after each.
    alternative : {"two-sided", "greater", "less"}
        "greater" is positive autocorrelation.
    permutations : int, optional
        The number of permutations, by default 999. Giving it selects that method.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``, as in the models.
    missing : {"raise", "drop"}
        "drop" leaves out the missing values of a variable and cuts the weights to match.
    rng : int or numpy.random.Generator, optional
        The source of the permutations. Without it a fixed seed is used.
    n_jobs : int, optional
        The number of workers for the permutations. It does not change the result.
    disp : bool
        Show a progress bar for the permutations.

    Returns
    -------
    MoranTest

    Notes
    -----
    Islands count in n, in the mean and in the variance, which keeps the moments exact.

    References
    ----------
    Cliff, A. D. and Ord, J. K. (1981). *Spatial Processes: Models and Applications*. Pion.
    """
    fitted = is_fit(x)
    method = _chosen_method(method, permutations, fitted)
    check_option("alternative", alternative, tuple(ALTERNATIVES))
    if fitted:
        fit = view_of(x)
        basis, z = least_squares("moran_test", fit)
        weights, subject = matched_weights(fit, w, ids, standardize), "the errors"
    else:
        values, weights = variable_with_weights(x, w, ids, standardize, missing)
        basis, z = np.full((len(values), 1), len(values) ** -0.5), centered(values.to_numpy())
        subject = values.name
    matrix, z = _scaled_symmetric(weights), z / np.abs(z).max()
    statistic, simulated = _ratio(matrix, z), None
    if method == "permutation":
        count = permutations or 999
        simulated = _permuted(
            matrix, weights, z, basis if fitted else None, count, rng, n_jobs, disp
        )
        expected, variance = float(simulated.mean()), float(simulated.var(ddof=1))
    elif method == "normal":
        expected, variance = _normal_moments(matrix, basis)
    else:
        expected, variance = _randomization_moments(matrix, z)
    if not variance > 1e-10 * expected**2:
        raise ValueError(
            "Moran's I cannot vary with these data and weights, as when every unit is a neighbour "
            "of every other, so there is nothing to test. Use weights with fewer neighbours."
        )
    return MoranTest(
        "Moran's I test" + (" of residuals" if fitted else ""),
        f"no spatial autocorrelation in {subject}",
        statistic,
        _pvalue(statistic, expected, variance, simulated, alternative),
        distribution="normal" if simulated is None else "permutation",
        expected=expected,
        variance=variance,
        method=method,
        alternative=alternative,
        simulated=simulated,
    )


def _chosen_method(method: str | None, permutations: int | None, fitted: bool) -> str:
    if permutations is not None:
        check_count("permutations", permutations, 19)
        if method not in (None, "permutation"):
            raise ValueError(f"permutations= has no use with method={method!r}. Leave one out.")
        return "permutation"
    if method is None:
        return "normal" if fitted else "randomization"
    check_option("method", method, tuple(_METHODS))
    if fitted and method == "randomization":
        raise ValueError(
            "Residuals are correlated by the fit, so the moments under randomisation do not hold "
            "for them. Use method='normal' or method='permutation'."
        )
    return method


def _scaled_symmetric(weights: Weights) -> Sparse:
    """The symmetric S whose entries sum to n, such that I = z'S z / z'z."""
    matrix = weights._matrix
    if abs(matrix.sum()) <= 1e-10 * np.abs(matrix.data).sum():
        raise ValueError("The weights sum to zero, so Moran's I is not defined. Check their signs.")
    return (matrix + matrix.T) * (weights.n / 2 / matrix.sum())


def _ratio(matrix: Sparse, z: Array) -> float:
    return float(z @ (matrix @ z) / (z @ z))


def _normal_moments(matrix: Sparse, basis: Array) -> tuple[float, float]:
    """From tr MS and tr (MS)^2, where M = I - QQ' takes off the regressors."""
    df = basis.shape[0] - basis.shape[1]
    lagged = matrix @ basis
    inner = basis.T @ lagged
    expected = -np.trace(inner) / df
    square = np.sum(matrix.data**2) - 2 * np.sum(lagged**2) + np.sum(inner**2)
    return float(expected), float(2 * (square - df * expected**2) / (df * (df + 2)))


def _randomization_moments(matrix: Sparse, z: Array) -> tuple[float, float]:
    n = float(len(z))
    if n < 4:
        raise ValueError(f"Randomisation needs at least 4 regions, but there are {n:.0f}.")
    s0, s1, s2 = n, 2 * np.sum(matrix.data**2), 4 * np.sum(matrix.sum(axis=1) ** 2)
    kurtosis = n * np.sum(z**4) / (z @ z) ** 2
    plain = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    tails = kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    second_moment = (plain - tails) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    return -1 / (n - 1), float(second_moment - 1 / (n - 1) ** 2)


def _permuted(
    matrix: Sparse,
    weights: Weights,
    z: Array,
    basis: Array | None,
    count: int,
    rng: Seed,
    n_jobs: int | None,
    disp: bool,
) -> Array:
    # In the order that w came in, the draws do not depend on the order of the rows.
    order = np.argsort(weights._origin[1]) if weights._origin else np.arange(weights.n)
    half = sparse.csr_array(2 * sparse.triu(matrix[order][:, order]))
    draw = partial(_one_permutation, half, z[order], None if basis is None else basis[order])
    return np.array(replicate(draw, count, rng=0 if rng is None else rng, n_jobs=n_jobs, disp=disp))


def _one_permutation(
    matrix: Sparse, z: Array, basis: Array | None, generator: np.random.Generator
) -> float:
    shuffled = generator.permutation(z)
    return _ratio(matrix, shuffled if basis is None else residuals(shuffled, basis))


def tail_counts(simulated: Array, observed: Array | float, slack: Array | float) -> Array:
    """How many rows of ``simulated`` are at least, and at most, ``observed``; ties are in both."""
    tails = simulated >= observed - slack, simulated <= observed + slack
    return np.array([tail.sum(axis=0) for tail in tails])


def _pvalue(
    statistic: float, expected: float, variance: float, simulated: Array | None, alternative: str
) -> float:
    signs = np.array([1, -1])
    if simulated is None:
        greater, less = special.ndtr(signs * (expected - statistic) / np.sqrt(variance))
    else:
        # The data are one of the arrangements, and ties count whatever the rounding.
        as_extreme = tail_counts(simulated, statistic, 1e-9 * np.sqrt(variance))
        greater, less = (1 + as_extreme) / (1 + len(simulated))
    both = min(1.0, 2 * min(greater, less))
    return float({"greater": greater, "less": less, "two-sided": both}[alternative])
