"""The plumbing that every model shares."""

import copy
import difflib
import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .._checks import check_option, counted, some
from .._compat import replace_endog
from .._threads import one_blas_thread
from .._typing import Array
from ..data import regressors
from ..data.layout import Layout
from ..data.source import FormulaSource, Source, Variables, as_table, check_finite, numeric_frame
from ..exceptions import MissingDataError
from ..formula.columns import check_usable_as_is
from ..formula.design import InfiniteRows, Lag, MissingRows
from ..formula.namespace import caller_namespace
from ..formula.text import lag_name
from ..linalg.operator import Operator
from ..weights.core import Weights
from ..weights.matching import NO_INDEX

_DROP_REMEDY = (
    "Fill them in, or pass missing='drop' to leave those rows out and cut the weights to match."
)


class SpatialModel(Model):
    """Listed before the statsmodels base of each model, whose constructor calls ``_prepare``.

    ``endog`` and ``exog`` are in the caller's row order. Whatever is derived from them belongs in
    a ``cached_property``: those are not saved, and are renewed when the response is replaced.
    """

    _spatial_names: tuple[str, ...] = ()  # the parameters that follow the coefficients
    _layout: Any

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        w: Any = None,
        *,
        subset: Any = None,
        drop_cols: Any = None,
        eval_env: Any = None,
        **options: Any,
    ) -> Self:
        """Create the model from a formula, in which ``W(x)`` is the spatial lag of a term.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x + C(group) + W(x)"``.
        data : DataFrame
            The variables.
        w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
            The spatial weights.
        subset : array_like, optional
            A boolean mask or index labels of the rows to use. The weights are cut to match.
        drop_cols : list of str, optional
            Columns of the design matrix to leave out.
        eval_env : int or dict, optional
            Where to look up names that are not in ``data``. The default is the calling scope.
        **options
            The keyword arguments of the class, such as ``ids``, ``durbin`` and ``missing``.
        """
        cls._check_keywords(options)
        source = FormulaSource(formula, data, subset, drop_cols, caller_namespace(eval_env))
        model = cls(source, None, w, **options)
        model.formula = formula
        return model

    @classmethod
    def _check_keywords(cls, options: Mapping[str, Any]) -> None:
        known = [*inspect.signature(cls.__init__).parameters][3:] if options else []
        for name in options:
            if name not in known:
                close = difflib.get_close_matches(name.lower(), [*known, "subset"], 1)
                advice = f"Did you mean {close[0]!r}?" if close else f"It takes {some(known, 20)}."
                raise TypeError(
                    f"{cls.__name__} got an unexpected keyword argument {name!r}. {advice}"
                )

    @one_blas_thread
    def _prepare(
        self,
        source: Source,
        layout: Layout,
        durbin: Any,
        missing: str,
        extras: Mapping[str, Any] | None = None,
    ) -> Variables:
        """Evaluate and check the variables, and initialise the statsmodels model with them.

        ``extras`` maps argument names to further formula terms or arrays, wanted on the same rows.
        """
        variables, dropped = self._complete_rows(source, layout, missing, extras or {})
        lagged = regressors.durbin_terms(durbin, variables.exog, variables.terms, layout.lag)
        self._layout, self._design = layout, variables.design
        self._given_names = list(variables.exog.columns)
        self._lagged_names = [name for columns in lagged.values() for name in columns]
        self._terms = variables.terms | {
            lag_name(term): [lag_name(name) for name in columns] for term, columns in lagged.items()
        }
        names = self._given_names + [lag_name(name) for name in self._lagged_names]
        response = str(variables.endog.name)
        regressors.check_names(names, response)
        exog = self._with_lags(variables.exog.to_numpy(), layout.lag)
        endog = variables.endog.to_numpy()
        regressors.check_row_count(len(endog), len(names) + len(self._spatial_names))
        regressors.check_full_rank(exog, names)
        self._check_response(endog, exog, response)
        layout.report(dropped)

        self._constant_names = [
            n for n, c in zip(names, regressors.is_constant(exog), strict=True) if c
        ]
        hasconst = bool(self._constant_names) or regressors.has_constant(exog)
        if source.is_pandas:
            endog = pd.Series(endog, layout.index, name=response)
            exog = pd.DataFrame(exog, layout.index, names, copy=False)
        Model.__init__(self, endog, exog, hasconst=hasconst)
        self.data.xnames, self.data.ynames = names, response
        self.data.param_names = [*names, *self._spatial_names]
        self.nobs = len(endog)
        self._count_parameters()
        return variables

    def _check_response(self, endog: Array, exog: Array, name: str) -> None:
        regressors.check_response(endog, exog, name)

    def _count_parameters(self) -> None:
        self.df_model = len(self.data.param_names) - self.k_constant
        self.df_resid = self.nobs - len(self.data.param_names)

    def _complete_rows(
        self, source: Source, layout: Layout, missing: str, extras: Mapping[str, Any]
    ) -> tuple[Variables, str]:
        check_option("missing", missing, ("raise", "drop", "none"))
        dropped: list[Any] = []
        while True:
            try:
                variables = source.evaluate(layout.rows, layout.lag, extras)
                variables.endog = self._encode_response(variables.endog)
                if np.isinf(variables.endog.to_numpy()).any():
                    check_finite(variables.endog.to_frame())
                note = (
                    f"Dropped {counted(len(dropped), 'row')} with missing values: {some(dropped)}."
                )
                return variables, note if dropped else ""
            except MissingRows as signal:
                if missing != "drop" or isinstance(signal, InfiniteRows) or signal.mask.all():
                    raise _incomplete_error(signal, layout.index, _DROP_REMEDY) from None
                dropped += layout.index[signal.mask].tolist()
                layout.drop(signal.mask)

    def _encode_response(self, response: pd.Series) -> pd.Series:
        """The response as floats."""
        if response.dtype.kind not in "iufb":
            check_usable_as_is(str(response.name), response)
            raise ValueError(
                f"The response {response.name!r} is not numeric. Convert it to numbers; for a "
                "response with two categories use SpatialProbit."
            )
        return response.astype(float)

    def _with_lags(self, given: Array, lag: Lag) -> Array:
        if not self._lagged_names:
            return given
        columns = [self._given_names.index(name) for name in self._lagged_names]
        return np.vstack([given.T, lag(given[:, columns]).T]).T

    def _new_table(self, exog: Any, transform: bool = True) -> pd.DataFrame:
        """New regressors as a table whose rows can be matched to regions."""
        if isinstance(exog, pd.Series | pd.DataFrame):
            return pd.DataFrame(exog)
        if transform and self._design is not None and not isinstance(exog, np.ndarray | list):
            return as_table(exog)
        return pd.DataFrame(np.asarray(exog)).rename_axis(NO_INDEX)

    def _new_exog(self, table: pd.DataFrame, lag: Lag, transform: bool = True) -> Array:
        """The design matrix, Durbin terms included, for rows that ``lag`` can be applied to."""
        named = table.index.name != NO_INDEX
        try:
            if transform and named and self._design is not None:
                given = self._design.apply(table, lag, self._layout.lag)[self._given_names]
            else:
                columns = {str(name): name for name in table.columns} if named else {}
                if columns and set(self._given_names) <= set(columns):
                    table = table[[columns[name] for name in self._given_names]]
                elif set(self._given_names) & set(columns):
                    raise ValueError(
                        f"The new data needs the columns {some(self._given_names, 20)}."
                    )
                given = numeric_frame(table, "exog", table, "x")
                check_finite(given)
        except MissingRows as signal:
            remedy = "Every region's values enter the predictions, so fill them in."
            raise _incomplete_error(signal, table.index, remedy) from None
        if given.shape[1] == len(self.exog_names) and self._lagged_names:
            return given.to_numpy()
        if given.shape[1] != len(self._given_names):
            needed = some(self._given_names, 20)
            raise ValueError(f"exog has {counted(given.shape[1], 'column')} but needs {needed}.")
        return self._with_lags(given.to_numpy(), lag)

    @property
    def w(self) -> Weights:
        """The weights as the model uses them: standardised, cut, and ordered like its units."""
        return self._layout.weights

    @cached_property
    def _operator(self) -> Operator:
        return Operator(self.w)

    def _checked_params(self, params: Any) -> Array:
        names = self.data.param_names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        values = np.asarray(params, dtype=float)
        if values.shape != (len(names),) or not np.isfinite(values).all():
            raise ValueError(f"params must be one finite number for each of {some(names, 20)}.")
        return values

    def _with_endog(self, endog: Array) -> Self:
        """The same model for another response, in the same row order."""
        model = copy.copy(self)
        replace_endog(model, endog)
        return model

    def _clear_derived(self) -> None:
        self.__dict__ = self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


def _incomplete_error(signal: MissingRows, index: pd.Index, remedy: str) -> MissingDataError:
    rows = f"{counted(int(signal.mask.sum()), 'row')} ({some(index[signal.mask])})"
    columns = some(dict.fromkeys(signal.columns))
    if isinstance(signal, InfiniteRows):
        return MissingDataError(
            f"Infinite values (inf) in {columns}, in {rows}. Look for the log of zero or a "
            "division by zero; change the term, or leave those rows out with subset=."
        )
    return MissingDataError(f"Missing values (NaN) in {columns}, in {rows}. {remedy}")
