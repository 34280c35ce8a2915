"""Predictions of the linear cross-section models."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_option
from .._typing import Array
from ..weights.matching import NO_INDEX


class CrossSectionPredictor:
    """``predict`` for a model whose parameters are the coefficients, then any rho and lambda."""

    def predict(self: Any, params: Any, exog: Any = None, which: str = "reduced_form") -> Array:
        """The "reduced_form" A^-1 X b or the "trend" X b; ``exog`` is the full design matrix."""
        check_option("which", which, ("reduced_form", "trend"))
        params = self._checked_params(params)
        trend = (self.exog if exog is None else np.asarray(exog)) @ params[: len(self.exog_names)]
        if which == "trend" or "rho" not in self.data.param_names:
            return trend
        return self._operator.solve(params[self.data.param_names.index("rho")], trend)


class CrossSectionPredictions:
    """``predict`` for the results of such a model."""

    model: Any
    params: Array

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "reduced_form",
        ids: Any = None,
    ) -> Any:
        """Predict the response, for the fitted regressors or for new ones in the same regions."""
        model = self.model
        if exog is None:
            return model.data.wrap_output(model.predict(self.params, which=which), "rows")
        table = model._new_table(exog, transform)
        rows = model._layout.match_new(table, ids)
        design = model._new_exog(table.iloc[rows], model._layout.lag, transform)
        values = model.predict(self.params, design, which)[np.argsort(rows)]
        return values if table.index.name == NO_INDEX else pd.Series(values, table.index)
