"""The base of the models estimated from moment conditions."""

from typing import Any

import numpy as np
from statsmodels.sandbox.regression.gmm import GMM

from .._typing import Array
from .model import SpatialModel
from .results import SpatialResults


class SpatialGMM(SpatialModel, GMM):
    """A subclass supplies ``momcond`` and ``fit``; statsmodels' optimisers then work on it."""

    epsilon_iter = 1e-6

    @property
    def k_params(self) -> int:
        """The number of parameters."""
        return len(self.data.param_names)

    @property
    def nmoms(self) -> int:
        """The number of moment conditions."""
        return int(self.momcond(np.zeros(self.k_params)).shape[1])

    def fitstart(self) -> Array:
        """Starting values for statsmodels' optimisers: the default fit's estimates."""
        return np.asarray(self.fit().params)

    def set_param_names(self, param_names: Any, k_params: Any = None) -> None:
        """Not available: impacts and predictions rely on the names."""
        raise NotImplementedError(
            "The names tell which parameters are spatial lags, so they are fixed. "
            "Use summary(xname=...) to show others."
        )


class SpatialGMMResults(SpatialResults):
    """Results without a likelihood."""

    _method = "GMM"

    @property
    def llf(self) -> float:
        """Not available."""
        raise NotImplementedError(
            f"{type(self.model).__name__} is estimated from moments and has no likelihood. "
            "Use wald_test, or a maximum likelihood model."
        )
