"""Spatial HAC standard errors for statsmodels' own fits."""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults, Model
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.regression.linear_model import OLS, WLS

from .._checks import check_flags, counted, still_there
from .._compat import unwrap
from .._typing import Array
from ..base.model import SpatialModel
from ..base.statsmodels_view import view_of
from ..base.view import Fit
from ..data.side_variables import as_frame, column_names, named_columns
from ..estimation.clusters import Clusters
from ..estimation.covariance import SpatialHAC
from ..estimation.hac import coordinates, kernel_variance, point_kernel
from ..linalg.projection import basis_of
from ..weights.matching import NO_INDEX
from ..weights.points import Points, load_points
from .slx_covariance import least_squares_sandwich


def conley(
    results: Fit,
    coords: pd.DataFrame | ArrayLike | Sequence[str],
    bandwidth: float | None = None,
    kernel: str = "triangular",
    *,
    k: int | None = None,
    metric: str = "auto",
    use_t: bool = False,
) -> Fit:
    """A statsmodels fit again, with errors that may be correlated between near places.

    Rows at one place, such as the periods of an entity in a pooled panel, may be correlated in any
    way, and so may any two rows whose places are within the bandwidth.

    Parameters
    ----------
    results : results of statsmodels' OLS, WLS or GLM
        They are not changed.
    coords : DataFrame, GeoDataFrame, array_like or list of str
        Two columns, their names in the data of a formula, or a map. A table is matched to the rows
        of the fit by its index; an array has the order of the data.
    bandwidth : float, optional
        The distance beyond which errors are uncorrelated: in km for longitude and latitude, and
        otherwise in the units of ``coords``.
    kernel : {"triangular", "parzen", "epanechnikov", "bisquare", "uniform"}
        How the weight of a pair falls with its distance.
    k : int, optional
        Instead of ``bandwidth``: each place's is the distance to the k-th nearest other place.
    metric : {"auto", "euclidean", "great_circle"}
        As in ``knn_weights``.
    use_t : bool
        Use Student's t rather than the normal distribution for inference.

    Returns
    -------
    results
        Of the same class and with the same estimates, and with ``cov_type="HAC"``.

    References
    ----------
    Conley, T. G. (1999). GMM estimation with cross sectional dependence. *Journal of Econometrics*
    92, 1-45.
    """
    check_flags(use_t=use_t)
    name, fitted = view_of(results).name, unwrap(results)
    exog, resid, curvature = _equations(fitted, name)
    if (bandwidth is None) == (k is None):
        raise ValueError(
            "conley needs either bandwidth=, the distance beyond which errors are uncorrelated, or "
            "k=, a number of neighbours."
        )
    points = _points(fitted.model, coords, metric)
    positions, codes = np.unique(points.positions, axis=0, return_inverse=True)
    if len(positions) < 2:
        raise ValueError("Every row has the same coords. Give each place its own.")
    given = {"kernel": kernel} | ({"bandwidth": bandwidth} if k is None else {"k": k})
    weights, settings = point_kernel(Points(positions, None, points.on_globe), given)
    places = Clusters(codes.ravel())
    cov, notes = least_squares_sandwich(
        exog, resid, lambda scores: kernel_variance(weights, places.sum(scores)), curvature
    )
    new = copy.copy(fitted)
    vars(new).pop("df_resid_inference", None)
    new._cache, new.cov_params_default, new.cov_type, new.use_t = {}, cov, SpatialHAC.name, use_t
    new.cov_kwds = settings | {"description": " ".join(SpatialHAC.notes(settings) + notes)}
    return type(results)(new) if isinstance(results, ResultsWrapper) else new


def _equations(fitted: LikelihoodModelResults, name: str) -> tuple[Array, Array, Array | None]:
    """The regressors and residuals whose products the fit made zero, and any curvature."""
    from statsmodels.genmod.generalized_linear_model import GLM

    model = fitted.model
    if isinstance(model, SpatialModel):
        raise TypeError(
            f"conley is for statsmodels' own fits, not {name}. SLX and SpatialLagGMM take "
            "fit(cov_type='HAC', cov_kwds={'coords': ..., 'bandwidth': ...})."
        )
    if type(model) not in (OLS, WLS, GLM):
        raise TypeError(
            f"conley needs a fit of statsmodels' OLS, WLS or GLM, not {name}. Fit a logit, probit "
            "or Poisson model as a GLM with that family."
        )
    exog, params, curvature = still_there(model.exog), np.asarray(fitted.params), None
    if params.ndim != 1:
        raise ValueError("conley needs a fit of one response. Fit each on its own.")
    if isinstance(model, GLM):
        resid = model.score_factor(params, scale=1.0)
        curvature = model.hessian_factor(params, scale=1.0, observed=True)
    else:
        exog, resid = model.wexog, model.wendog - model.wexog @ params
    is_root = np.linalg.norm(resid @ basis_of(exog)) <= 0.01 * np.sqrt(np.mean(resid**2))
    if not (is_root and isinstance(fitted, LikelihoodModelResults)):
        raise ValueError(
            "conley needs a plain fit that converged, not a regularised or constrained one. Fit "
            "the model with fit()."
        )
    return exog, resid, curvature


def _points(model: Model, coords: object, metric: str) -> Points:
    """The position of each row of the fit."""
    if names := column_names(coords):
        frame = getattr(model.data, "frame", None)
        coords = named_columns(frame if isinstance(frame, pd.DataFrame) else None, names, "coords")
    table = as_frame(coords)
    places = coordinates(coords, table).iloc[_rows_of_fit(model, table.index)]
    return load_points(places.reset_index(drop=True), None, metric, None)


def _rows_of_fit(model: Model, index: pd.Index) -> Array:
    """For each row of the fit, its position in ``index``, which may have rows that it dropped."""
    n, labels = len(model.exog), model.data.row_labels
    dropped, kept = list(getattr(model.data, "missing_row_idx", [])), np.arange(len(index))
    if len(index) == n + len(dropped):
        kept = np.delete(kept, dropped)
    by_position = labels is None or index.name == NO_INDEX
    if len(kept) == n and (by_position or index[kept].equals(labels)):
        return kept
    if not by_position and index.is_unique and (found := index.get_indexer(labels)).min() >= 0:
        return found
    raise ValueError(
        f"coords has {counted(len(index), 'row')}, which do not match the fit's {n:,}. Give a row "
        "for each row of the data, with the same index."
    )
