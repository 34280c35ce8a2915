"""The summary tables of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from .._checks import (
    check_alpha,
    check_flags,
    still_there,
)
from .._typing import Array
from ..output.tables import (
    FrameSummary,
    Summary,
    Table,
    estimate_headers,
    estimates_table,
    facts_table,
)
from ..weights.core import Weights
from .model import SpatialModel

Facts: TypeAlias = list[tuple[str, str]]

_SLIM_FACTS = ("Dep. Variable", "Model", "No. Observations", "Covariance Type")
_STANDARDIZATION = {"row": "row", "spectral": "spectral", "minmax": "min-max", None: "as given"}


def weights_table(label: str, weights: Weights) -> Table:
    """What a summary says of the weights."""
    return facts_table(
        [(label, weights._kind), ("Standardisation", _STANDARDIZATION[weights.standardization])],
        [
            (f"{label}, units", f"{weights.n:,}"),
            ("Links", f"{weights.n_links:,}"),
            ("Islands", f"{len(weights.islands):,}"),
        ],
    )


class SummarizedResults(LikelihoodModelResults, ABC):
    """A family gives ``_title``, ``_method``, ``_sample_facts``, ``_fit_facts`` and ``_notes``."""

    _title: str
    _method = "Maximum likelihood"
    _kept_summary: tuple[Facts, Facts, list[str]] | None = None
    model: SpatialModel
    params: Array
    nobs: int
    df_model: int
    df_resid: int
    cov_type: str

    def _sample_facts(self) -> Facts:
        return [
            ("Dep. Variable", self.model.endog_names),
            ("Model", type(self.model).__name__),
            ("Method", self._method),
            ("No. Observations", f"{self.nobs:.0f}"),
            ("Df Residuals", f"{self.df_resid:.0f}"),
            ("Df Model", f"{self.df_model:.0f}"),
            ("Covariance Type", self.cov_type),
        ]

    @abstractmethod
    def _fit_facts(self) -> Facts:
        """The right half of the summary's first table."""

    def _notes(self) -> list[str]:
        return []

    def _covariance_notes(self) -> list[str]:
        return []

    def _how_to_read(self) -> list[str]:
        if not self.model._lag:
            return []
        return ["With a spatial lag the coefficients are not marginal effects: see impacts()."]

    def _summary_text(self) -> tuple[Facts, Facts, list[str]]:
        """Kept by ``remove_data``, after which it could not be computed."""
        if self._kept_summary:
            return self._kept_summary
        still_there(self.model.endog)  # another fit of the model may have removed it
        notes = self._notes() + self._covariance_notes() + self._how_to_read()
        return self._sample_facts(), self._fit_facts(), notes

    def _estimates_frame(self, xname: Sequence[str] | None, alpha: float) -> pd.DataFrame:
        check_alpha(alpha)
        names = self.model.data.param_names if xname is None else list(xname)
        if len(names) != len(self.params):
            raise ValueError(f"xname needs {len(self.params)} names, one for each parameter.")
        columns = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        headers = estimate_headers(alpha, "t" if self.use_t else "z")
        return pd.DataFrame(np.column_stack(columns), names, headers)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
    ) -> Summary:
        """The fit, the estimates and the weights as tables, for text, HTML, LaTeX or CSV.

        Parameters
        ----------
        yname, xname, title : optional
            Other names for the response and for the parameters, and another title.
        alpha : float
            The intervals have the level 1 - ``alpha``.
        slim : bool
            Leave out the weights and most facts of the fit. The notes stay.

        Returns
        -------
        Summary
        """
        check_flags(slim=slim)
        left, right, notes = self._summary_text()
        left = [(left[0][0], yname or left[0][1]), *left[1:]]
        if slim:
            left = [fact for fact in left if fact[0] in _SLIM_FACTS]
            right = right[: len(left)]
        tables = [
            facts_table(left, right, title or self._title),
            estimates_table(self._estimates_frame(xname, alpha)),
        ]
        shown = {"Weights": self.model.w}
        if self.model._error_weights is not self.model.w:
            shown["Error weights"] = self.model._error_weights
        if not slim:
            tables += [weights_table(label, weights) for label, weights in shown.items()]
        return Summary(tables, notes)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """``summary`` in statsmodels' second style, whose ``tables`` are DataFrames.

        Parameters
        ----------
        yname, xname, title, alpha
            As in ``summary``.
        float_format : str
            The format of the numbers in the table of estimates.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
        """
        source = self.summary(yname, xname, title, alpha)
        estimates = self._estimates_frame(xname, alpha)
        result = FrameSummary()
        for position, table in enumerate(source.tables):
            if position == 1:
                renamed = estimates.rename(columns={"coef": "Coef.", "std err": "Std.Err."})
                result.add_df(renamed, float_format=float_format)
            else:
                result.add_array(np.array(table.data), align="l")
        result.add_title(source.tables[0].title)
        for note in source._notes:
            result.add_text(note)
        return result
