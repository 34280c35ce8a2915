"""Predictions of the linear cross-section models."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults

from .._checks import check_alpha, check_option, some
from .._compat import cache_readonly
from .._progress import progress_bar
from .._threads import one_blas_thread
from .._typing import Array
from ..data.new_regions import JointMap, fitted_data
from ..linalg.operator import Operator
from ..weights.ids import as_labels, locate
from ..weights.matching import NO_INDEX
from .impacts import delta_errors, lag_structure
from .predictors import PREDICTORS, ReducedForm, Regions, Trend

_ARGUMENTS_DOC = """

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            The regressors; by default those of the fit. Without ``w`` it needs a row for each
            region of the fit. With ``w`` it needs the new regions, and may have regions of the
            fit, whose regressors it then replaces. Spatial lags are computed, not given.
        transform : bool
            Pass ``exog`` through the formula, with the levels and centring of the fit.
        which : {"reduced_form", "trend", "blup"}
            The mean of the response given the regressors; X b alone; or the best linear unbiased
            prediction, which is also given the response in all the other regions of the fit.
        ids : str, array_like or False, optional
            The id of each row of ``exog``, or the column that holds them. By default the column
            that the fit used, or the index. False matches by position.
        w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame, optional
            Joint weights over the regions of the fit and any new ones. They are standardised as
            the model's were.
        w_error : Weights, libpysal Graph or W, sparse matrix, array or DataFrame, optional
            Joint weights of the errors, needed with ``w`` if the model has separate ones."""
_REFERENCES_DOC = """

        References
        ----------
        Goulard, Laurent and Thomas-Agnan (2017), About predictions in spatial autoregressive
        models: optimal and almost optimal strategies, Spatial Economic Analysis 12.
        """


class Prediction(PredictionResults):
    """Predictions with standard errors and intervals, as in statsmodels' linear models.

    Attributes
    ----------
    predicted_mean : ndarray
    se_mean : ndarray
        The standard error that comes from estimating the parameters.
    se_obs : ndarray
        The standard error of the prediction's distance from the response, innovations included.
    row_labels : Index or None
        The index of ``summary_frame``.
    """

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Lower and upper limits (columns) for the mean or, with ``obs``, for the response."""
        check_alpha(alpha)
        return super().conf_int(obs=obs, alpha=alpha)


class CrossSectionPredictor:
    """``predict`` for a model whose parameters are the coefficients, then any rho and lambda."""

    def predict(self: Any, params: Any, exog: Any = None, which: str = "reduced_form") -> Array:
        """The "reduced_form", "trend" or "blup"; ``exog`` is the full design matrix."""
        exog = fitted_data(self, "exog") if exog is None else np.asarray(exog, dtype=float)
        params = self._checked_params(params)
        if which == "trend" or (which == "reduced_form" and "rho" not in self.data.param_names):
            return exog @ params[: len(self.exog_names)]
        if exog.shape != (self.w.n, len(self.exog_names)):
            raise ValueError(
                f"exog must have a row for each of the {self.w.n:,} regions and the columns "
                f"{some(self.exog_names, 20)}, but its shape is {exog.shape}."
            )
        return _predictor(self, params, which, _regions(self, exog, np.arange(len(exog)))).mean()


class CrossSectionPredictions:
    """Predictions for the results of such a model."""

    @cache_readonly
    def trend(self: Any) -> Array:
        """X b, Durbin terms included."""
        return self.model.predict(self.params, which="trend")

    @cache_readonly
    def reduced_form(self: Any) -> Array:
        """The expected response given the regressors alone, (I - rho W)^-1 X b."""
        return self.model.predict(self.params, which="reduced_form")

    @property
    def _trusted_endog(self: Any) -> Array:
        """The responses from which the best linear unbiased prediction learns."""
        return self.model.endog

    def predict(
        self: Any,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "reduced_form",
        ids: Any = None,
        w: Any = None,
        w_error: Any = None,
    ) -> Any:
        predictor, index = _request(self, exog, transform, which, ids, w, w_error)
        return predictor.mean() if index is None else pd.Series(predictor.mean(), index)

    predict.__doc__ = f"""Predict the response, in the regions of the fit or in new ones.\
{_ARGUMENTS_DOC}

        Returns
        -------
        Series or ndarray
            A value for each row of ``exog``, with its index if it has one.{_REFERENCES_DOC}"""

    @one_blas_thread
    def get_prediction(
        self: Any,
        exog: Any = None,
        transform: bool = True,
        *,
        which: str = "reduced_form",
        ids: Any = None,
        w: Any = None,
        w_error: Any = None,
        disp: bool = False,
    ) -> Prediction:
        predictor, index = _request(self, exog, transform, which, ids, w, w_error)
        with progress_bar(disp, "Prediction", 2) as tick:
            mean, errors = predictor.mean(), delta_errors(predictor.jacobian(), self.cov_params())
            tick()
            variance = self.scale * predictor.variance()
            tick()
        distribution = "t" if self.use_t else "norm"
        return Prediction(mean, errors**2, variance, self.df_resid, distribution, index)

    get_prediction.__doc__ = f"""``predict`` with standard errors and intervals.\
{_ARGUMENTS_DOC}
        disp : bool
            Show a progress bar.

        Returns
        -------
        Prediction
            With ``predicted_mean``, ``se_mean``, ``se_obs``, ``conf_int`` and ``summary_frame``.
            For the trend of a lag model the observation is y - rho W y.{_REFERENCES_DOC}"""

    def region_impacts(
        self: Any, regressor: str, region: Any, change: float = 1.0, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The effect on every region of a change in one regressor in one region.

        Parameters
        ----------
        regressor : str
            A name from ``impacts()``. Its ``W()`` terms change with it.
        region : label
            The id of the region; its row number if the weights have no labels.
        change : float
            How much the regressor rises there.
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
            Indexed by id, with the columns ``effect``, ``se`` (by the delta method), ``lower``
            and ``upper``.
        """
        model = self.model
        if not isinstance(change, numbers.Real) or not np.isfinite(float(change)):
            raise ValueError(f"change must be one finite number, not {change!r}.")
        shift = change * _unit_shift(model, regressor, region)
        predictor = ReducedForm(_regions(model, shift, np.arange(len(shift))), self.params)
        predictor.warn_if_inadmissible()
        errors = delta_errors(predictor.jacobian(), self.cov_params())
        distribution = "t" if self.use_t else "norm"
        effect = Prediction(predictor.mean(), errors**2, 0.0, self.df_resid, distribution)
        return pd.DataFrame(
            np.column_stack([effect.predicted_mean, errors, effect.conf_int(alpha=alpha)]),
            model.w.ids.rename(_id_name(model)),
            ["effect", "se", "lower", "upper"],
        )


def _id_name(model: Any) -> Any:
    """The column or index that held the ids, by which a map can find them."""
    layout = model._layout
    if layout._full._labels is None:
        return None
    if layout._id_column is None and layout.index.equals(model.w.ids):
        return None if layout.index.name == NO_INDEX else layout.index.name
    return layout._id_column


def _unit_shift(model: Any, regressor: str, region: Any) -> Array:
    """How the design matrix changes when ``regressor`` rises by one in ``region``."""
    variables, selector = lag_structure(model.exog_names, model._constant_names)
    check_option("regressor", regressor, variables)
    position = locate(as_labels([region]), model.w.ids)[0]
    if position < 0:
        raise ValueError(f"region={region!r} is not one of the model's ids: {some(model.w.ids)}.")
    lags = [np.eye(1, model.w.n, position)[0]]
    for _ in range(selector.shape[1] - 1):
        lags.append(model._layout.lag(lags[-1]))
    return np.column_stack(lags) @ selector[variables.index(regressor)]


def _regions(
    model: Any, exog: Array, wanted: Array, joint: JointMap | None = None, w_error: Any = None
) -> Regions:
    """On the model's own weights, or on joint ones."""
    names = model.data.param_names[len(model.exog_names) :]
    operators = {name: Operator(model.w if joint is None else joint.weights) for name in names}
    fitted = getattr(model, "w_error", None) or model.w
    if joint is not None and w_error is not None:
        operators["lambda"] = Operator(joint.error_weights(w_error, fitted))
    elif fitted is not model.w and "lambda" in names:
        if joint is not None:
            raise ValueError("The model has separate error weights. Pass joint ones as w_error=.")
        operators["lambda"] = Operator(fitted)
    return Regions(exog, model.endog, operators, wanted)


def _predictor(model: Any, params: Array, which: str, regions: Regions) -> Trend:
    check_option("which", which, tuple(PREDICTORS))
    if which == "blup":
        fitted_data(model, "endog")
    return PREDICTORS[which](regions, params)


def _request(
    results: Any, exog: Any, transform: bool, which: str, ids: Any, w: Any, w_error: Any
) -> tuple[Trend, pd.Index | None]:
    """The predictor that the arguments ask for, and the index of its rows if they have one."""
    model = results.model
    if w_error is not None and (w is None or "lambda" not in model.data.param_names):
        raise ValueError("w_error= goes with w=, in a model that has spatial errors. Leave it out.")
    if exog is None and ids is not None:
        raise ValueError("ids= labels the rows of exog, which is missing. Pass exog as well.")
    if isinstance(exog, pd.Series) and w is not None and exog.index.isin(_columns(model)).any():
        exog = exog.to_frame().T.infer_objects()  # one new region, as data.loc[id] gives it
    table = None if exog is None else model._new_table(exog, transform)
    if table is not None and not len(table):
        raise ValueError("exog has no rows. Give one for each region to predict.")
    joint = None if w is None else JointMap(model, table, ids, w)
    if joint is not None:
        design, wanted = joint.exog(transform), joint.rows
    elif table is None:
        design, wanted = fitted_data(model, "exog"), np.arange(model.w.n)
    else:
        rows = _match_same_regions(model, table, ids)
        design = model._new_exog(table.iloc[rows], model._layout.lag, transform)
        wanted = np.argsort(rows)
    regions = replace(_regions(model, design, wanted, joint, w_error), endog=results._trusted_endog)
    predictor = _predictor(model, results.params, which, regions)
    predictor.warn_if_inadmissible()
    index = model._layout.index if table is None else table.index
    return predictor, None if index.name == NO_INDEX else index


def _columns(model: Any) -> Any:
    return model._given_names if model._design is None else model._design.frame.columns


def _match_same_regions(model: Any, table: pd.DataFrame, ids: Any) -> Array:
    try:
        return model._layout.match_new(table, ids)
    except ValueError as error:
        raise ValueError(f"{error} For new regions, pass joint weights as w=.") from None
