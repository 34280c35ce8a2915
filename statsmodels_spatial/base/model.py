"""The plumbing that every model shares."""

import copy
import difflib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from .._checks import counted, some, still_there
from .._compat import replace_endog
from .._saved import Saved
from .._threads import one_blas_thread
from .._typing import Array
from ..data import exogeneity, regressors
from ..data.column_record import ColumnRecord
from ..data.design_matrix import DesignMatrix, incomplete_error
from ..data.frames import check_finite
from ..data.layout import Layout
from ..data.missing import check_missing, missing_values_remedy
from ..data.source import FormulaSource, Source, Variables
from ..estimation.covariance import Covariance, Nonrobust
from ..estimation.covariance_choice import choose_covariance
from ..formula.columns import check_usable_as_is
from ..formula.design import Design, InfiniteRows, MissingRows
from ..formula.namespace import caller_namespace
from ..formula.text import lag_name
from ..linalg.operator import Operator
from ..postestimation.request import At, ImpactsRequest
from ..weights.core import Weights
from .specification import Method, Response, SpatialTerm, Specification


class SpatialModel(Saved, Model, ABC):
    """Listed before the statsmodels base of each model, whose constructor calls ``_prepare``.

    ``endog`` and ``exog`` are in the caller's row order. Whatever is derived from them belongs in
    a ``cached_property``: those are not saved, and are renewed when the response is replaced.
    """

    _spatial_names: tuple[str, ...] = ()  # the parameters that follow the coefficients
    _covariances: ClassVar[tuple[type[Covariance], ...]] = (Nonrobust,)
    _missing_options: ClassVar[tuple[str, ...]] = ("raise", "drop", "none")
    _takes_endogenous: ClassVar[bool] = False  # then it checks ``_from_response`` itself
    _from_response: Sequence[str] = ()  # the columns that are made from the response
    _kept_record: ColumnRecord | None = None
    _layout: Layout
    _design: Design | None
    endog: Array
    exog: Array
    formula: str
    nobs: int
    df_model: int
    df_resid: int

    @abstractmethod
    def _specify(self) -> Specification:
        """What kind of model this is: ``_specification``, with any further facts."""

    def _specification(
        self, response: Response, method: Method, likelihood: Hashable = None
    ) -> Specification:
        return Specification(
            response,
            method,
            likelihood,
            self._equation_regressors,
            spatial_lags=self._columns.spatial_lags,
            layout=self._layout,
            lag=self._lag,
            error=self._error,
        )

    def _equation_regressors(self) -> pd.DataFrame:
        return pd.DataFrame(still_there(self.exog), columns=self.exog_names, copy=False)

    @classmethod
    def from_formula(  # type: ignore[override]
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

        Returns
        -------
        model
            An instance of the class, ready for ``fit``.
        """
        cls._check_keywords(options)
        source = FormulaSource(formula, data, subset, drop_cols, caller_namespace(eval_env))
        build: Callable[..., Self] = cls  # each subclass has a constructor of its own
        model = build(source, None, w, **options)
        model.formula = formula
        return model

    @classmethod
    def _check_keywords(cls, options: Mapping[str, Any]) -> None:
        known = _keywords_of(cls) if options else []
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
        columns = DesignMatrix(layout, self._design, self._given_names, self._lagged_names, None)
        exog = columns.with_lags(variables.exog.to_numpy(), layout.lag)
        endog = variables.endog.to_numpy()
        known = ~np.isnan(endog)
        regressors.check_row_count(int(known.sum()), len(names) + len(self._spatial_names))
        distinct, distinct_names = self._distinct_columns(exog, names)
        regressors.check_full_rank(distinct, distinct_names)
        regressors.check_rounded_lags(distinct, distinct_names, layout.lag)
        if known.all():  # a model with gaps makes its own checks
            self._check_response(endog, distinct, response)
        self._from_response = exogeneity.made_from_response(
            replace(columns, values=exog), self._terms, endog, variables.response_inputs
        )
        if not self._takes_endogenous:
            exogeneity.refuse_as_exogenous(self._from_response, response)
        layout.report(dropped)

        self._constant_names = [
            n for n, c in zip(names, regressors.is_constant(exog), strict=True) if c
        ]
        hasconst = bool(self._constant_names) or regressors.has_constant(distinct)
        if source.is_pandas:
            endog = pd.Series(endog, layout.index, name=response)
            exog = pd.DataFrame(exog, layout.index, names, copy=False)
        Model.__init__(self, endog, exog, hasconst=hasconst)
        self.data.xnames, self.data.ynames = names, response
        self.data.param_names = [*names, *self._spatial_names]
        self.nobs = len(endog)
        self._count_parameters()
        return variables

    def _distinct_columns(self, exog: Array, names: list[str]) -> tuple[Array, list[str]]:
        """The columns that must not be collinear."""
        return exog, names

    def _check_response(self, endog: Array, exog: Array, name: str) -> None:
        regressors.check_response(endog, exog, name)

    def _count_parameters(self) -> None:
        self.df_model = len(self.data.param_names) - self.k_constant
        self.df_resid = self.nobs - len(self.data.param_names)

    def _complete_rows(
        self, source: Source, layout: Layout, missing: str, extras: Mapping[str, Any]
    ) -> tuple[Variables, str]:
        check_missing(missing, self._missing_options, type(self).__name__)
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
                unusable = isinstance(signal, InfiniteRows) or signal.mask.all()
                if unusable or missing not in ("drop", "absent", "latent"):
                    raise incomplete_error(signal, layout.index, self._missing_remedy) from None
                dropped += layout.index[signal.mask].tolist()
                layout.drop(signal.mask)

    @property
    def _missing_remedy(self) -> str:
        return missing_values_remedy(self._missing_options)

    def _encode_response(self, response: pd.Series) -> pd.Series:
        """The response as floats."""
        if response.dtype.kind not in "iufb":
            check_usable_as_is(str(response.name), response)
            raise ValueError(
                f"The response {response.name!r} is not numeric. Convert it to numbers; for a "
                "response with two categories use SpatialProbit."
            )
        return response.astype(float)

    @property
    def _columns(self) -> DesignMatrix:
        return DesignMatrix(
            self._layout, self._design, self._given_names, self._lagged_names, self.exog
        )

    @cached_property
    def _record(self) -> ColumnRecord:
        return self._kept_record or ColumnRecord(
            self._columns, self._column_terms, self._constant_names
        )

    @property
    def _column_terms(self) -> Mapping[str, Sequence[str]]:
        """The columns of ``exog`` by term."""
        return self._terms

    def _requested_impacts(self, by: str | None, at: At | None) -> ImpactsRequest:
        if self._from_response:
            raise ValueError(
                f"There are no impacts, because {some(self._from_response)} would change with "
                "the response. Leave those regressors out and use a lag model."
            )
        return ImpactsRequest(self._columns, self._record, by, at)

    @property
    def endog_names(self) -> str:
        """The name of the response."""
        return self.data.ynames

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns of ``exog``."""
        return self.data.xnames

    @property
    def w(self) -> Weights:
        """The weights as the model uses them: standardised, cut, and ordered like its units."""
        return self._layout.weights

    @property
    def _error_weights(self) -> Weights:
        return self.w

    @property
    def _operator(self) -> Operator:
        return Operator.of(self.w)

    @cached_property
    def _lag(self) -> SpatialTerm | None:
        if "rho" not in self._spatial_names:
            return None
        return SpatialTerm("rho", -len(self._spatial_names), self.w, self._layout)

    @cached_property
    def _error(self) -> SpatialTerm | None:
        if "lambda" not in self._spatial_names:
            return None
        return SpatialTerm("lambda", -1, self._error_weights, self._layout)

    @property
    def _spatial_terms(self) -> list[SpatialTerm]:
        return [term for term in (self._lag, self._error) if term]

    def _covariance(self, cov_type: str, **options: object) -> Covariance:
        return choose_covariance(self._covariances, cov_type, self._layout, options)

    def _check_covers_map(self, exog: Array) -> None:
        if exog.shape != (self.w.n, len(self.exog_names)):
            raise ValueError(
                f"exog must have a row for each of the {self.w.n:,} regions and the columns "
                f"{some(self.exog_names, 20)}, but its shape is {exog.shape}."
            )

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

    def _description(self) -> str:
        equation = getattr(self, "formula", None) or self.endog_names
        return f"{type(self).__name__}: {equation}, {counted(int(self.nobs), 'observation')}"

    def __repr__(self) -> str:
        if not hasattr(self, "nobs"):  # while it is being built
            return super().__repr__()
        return f"<{self._description()}; see fit()>"

    def _clear_derived(self) -> None:
        self.__dict__ = self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


def _keywords_of(kind: type) -> list[str]:
    """The constructor's options; one that takes ``**kwargs`` has those of its base as well."""
    names: list[str] = []
    for base in kind.__mro__[: kind.__mro__.index(SpatialModel)]:
        if "__init__" in vars(base):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
            names += [p.name for p in named if p.name not in ("endog", "exog", *names)]
            if all(p.kind != p.VAR_KEYWORD for p in parameters):
                break
    return names
