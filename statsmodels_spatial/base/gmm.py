"""The base of the models estimated from moment conditions."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special
from statsmodels.sandbox.regression.gmm import GMM

from .._checks import NotAvailableError, check_flags
from .._typing import Array
from .model import SpatialModel
from .results import SpatialResults


class SpatialGMM(SpatialModel, GMM):
    """A subclass supplies ``momcond`` and ``fit``; statsmodels' optimisers then work on it."""

    epsilon_iter = 1e-6

    @abstractmethod
    def momcond(self, params: Any) -> Array:
        """The moment conditions, a column for each."""

    @property
    def k_params(self) -> int:
        """The number of parameters."""
        return len(self.data.param_names)

    @property
    def nmoms(self) -> int:
        """The number of moment conditions."""
        return int(self.momcond(np.zeros(self.k_params)).shape[1])

    def fitstart(self) -> Array:
        """Starting values for statsmodels' optimisers: the default fit's estimates.

        Returns
        -------
        ndarray
            A value for each parameter.
        """
        return np.asarray(self.fit().params)

    def score(
        self, params: Any, weights: Any = None, epsilon: Any = None, centered: bool = True
    ) -> Array:
        """The gradient of ``gmmobjective``.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.
        weights : array_like, optional
            The weighting matrix of the moments; by default that with which ``fitgmm`` starts.
        epsilon : float, optional
            The step of the numerical derivative.
        centered : bool
            Take central rather than forward differences.

        Returns
        -------
        ndarray
            A value for each parameter.
        """
        check_flags(centered=centered)
        if weights is None:
            weights = self.start_weights(inv=False)
        return super().score(self._checked_params(params), weights, epsilon, centered)

    def calc_weightmatrix(
        self, moms: Any, weights_method: str = "cov", wargs: Any = (), params: Any = None
    ) -> Array:
        """The covariance of the rows of ``moms``.

        Parameters
        ----------
        moms : array_like
            The moments, as ``momcond`` gives them.
        weights_method : {"cov"}
            statsmodels' other methods are refused.
        wargs : dict, optional
            ``centered``, which is True by default, and ``ddof``.
        params : array_like, optional
            Not used; statsmodels passes it.

        Returns
        -------
        ndarray
            A row and a column for each moment.
        """
        if weights_method != "cov":
            raise NotImplementedError(
                f"weights_method={weights_method!r} is not available: statsmodels' methods other "
                "than 'cov' take the rows for a time series, or the moments for linear. Choose "
                "the covariance with fit(cov_type=...)."
            )
        moms, options = np.asarray(moms), dict(wargs)
        if options.get("centered", True):
            moms = moms - moms.mean(axis=0)  # statsmodels would subtract one mean from all columns
        return super().calc_weightmatrix(moms, "cov", options | {"centered": False})

    def set_param_names(self, param_names: Any, k_params: Any = None) -> None:
        """Not available: impacts and predictions rely on the names.

        Parameters
        ----------
        param_names, k_params
            As in statsmodels. Use ``summary(xname=...)`` to show other names.
        """
        raise NotImplementedError(
            "The names tell which parameters are spatial lags, so they are fixed. "
            "Use summary(xname=...) to show others."
        )


class SpatialGMMResults(SpatialResults):
    """Results without a likelihood. A subclass with overidentifying moments supplies ``jtest``."""

    _method = "GMM"

    @property
    def llf(self) -> float:
        """Not available."""
        raise NotAvailableError(
            f"{type(self.model).__name__} is estimated from moments and has no likelihood. "
            "Use wald_test, or a maximum likelihood model."
        )

    def jtest(self) -> tuple[float, float, int]:
        """The overidentification test, in the models that estimate the covariance of all moments.

        Returns
        -------
        statistic, pvalue : float
        df : int
        """
        raise NotAvailableError(
            f"{type(self.model).__name__} does not estimate the joint covariance of its moments, "
            "which an overidentification test needs."
        )

    @property
    def jval(self) -> float:
        """The statistic of ``jtest``."""
        return self.jtest()[0]

    def compare_j(self, other: "SpatialGMMResults") -> tuple[float, float, int]:
        """Test the moments that only one of two nested fits uses, by the difference in ``jtest``.

        Parameters
        ----------
        other : results
            A fit of the same response on the same rows, with more or with fewer moments.

        Returns
        -------
        statistic, pvalue : float
            In a small sample the statistic can be negative, and the p-value is then one.
        df : int
        """
        if not np.array_equal(self.model.endog, other.model.endog):
            raise ValueError("compare_j needs two fits of the same response on the same rows.")
        fewer, more = sorted([self.jtest(), other.jtest()], key=lambda test: test[2])
        statistic, df = more[0] - fewer[0], more[2] - fewer[2]
        if df == 0:
            raise ValueError(
                "The fits have the same number of overidentifying moments, so neither is nested "
                "in the other."
            )
        return statistic, float(special.chdtrc(df, np.maximum(statistic, 0))), df
