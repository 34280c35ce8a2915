"""The spatial probit model."""

import numbers
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModel
from statsmodels.base.wrapper import ResultsWrapper

from .._checks import check_count, check_option, still_there, warn
from .._progress import progress_bar
from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..base.model import SpatialModel
from ..base.specification import Specification
from ..data.layout import CrossSection
from ..data.regressors import first_dependency
from ..data.source import as_source
from ..exceptions import ConvergenceWarning
from ..linalg.qr import r_factor
from . import ep
from .estimation import UNSETTLED, fit_probit, too_few_draws
from .latent import Latent, Precision, Sample
from .outcomes import event_level, refuse_separation
from .results import SpatialProbitResults
from .ris import Simulator
from .search import differences

_DRAWS = 500


class SpatialProbit(SpatialModel, LikelihoodModel):
    """The probit with a spatial lag or spatial errors in its latent response z.

    y is 1 where z >= 0. The lag model is z = rho W z + X b + e, and the error model z = X b + u
    with u = lambda W u + e. The innovations e are standard normal.

    Parameters
    ----------
    endog : array_like
        The response: 0 and 1, boolean, or two categories.
    exog : array_like
        The regressors. No constant is added.
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights.
    spatial : {"lag", "error"}
        Where the dependence is.
    event : optional
        The value of the response that counts as 1. The default is 1, True, the second level of a
        categorical, or the later text in sorted order. The attribute ``event`` holds the choice.
    ids : str, array_like or False, optional
        The id of each row (with ``from_formula``, or the name of a column), matched to the labels
        of ``w``. False matches by position.
    durbin : bool or list of str
        Add the spatial lags of all the regressors, or of those listed.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``. "auto" row-standardises a 0/1 matrix and leaves any other as given.
    missing : {"raise", "drop"}
        "drop" leaves out incomplete rows and cuts the weights to match.

    References
    ----------
    Beron, K. J. and Vijverberg, W. P. M. (2004). Probit in a spatial context: a Monte Carlo
    analysis. In *Advances in Spatial Econometrics*. Springer.

    Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. *Uncertainty
    in Artificial Intelligence* 17.
    """

    _layout: CrossSection

    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        spatial: str = "lag",
        event: Any = None,
        ids: Any = None,
        durbin: Any = False,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        check_option("spatial", spatial, ("lag", "error"))
        self.spatial, self.event = spatial, event
        self._spatial_names = ("rho",) if spatial == "lag" else ("lambda",)
        source = as_source(endog, exog)
        self._prepare(source, CrossSection(source, w, ids, standardize), durbin, missing)

    def _specify(self) -> Specification:
        return self._specification("binary", "likelihood", "binary")

    def _encode_response(self, response: pd.Series) -> pd.Series:
        self.event = event_level(response, self.event)
        return (response == self.event).astype(float)

    def _check_response(self, endog: Array, exog: Array, name: str) -> None:
        if np.ptp(endog) and first_dependency(np.column_stack([exog, endog])):
            refuse_separation(np.ones(1), "the regressors")
        super()._check_response(endog, exog, name)

    @cached_property
    def _precision(self) -> Precision:
        return Precision(self._operator, self._record.max_power)

    @cached_property
    def _scaling(self) -> Array:
        """Takes the parameters to those of ``_sample``, whose regressors are orthonormal."""
        root = r_factor(still_there(self.exog)) / np.sqrt(self.nobs)
        scaling = np.eye(len(root) + 1)
        scaling[:-1, :-1] = root
        return scaling

    @cached_property
    def _sample(self) -> Sample:
        order = self._precision.order
        exog = still_there(self.exog) @ np.linalg.inv(self._scaling)[:-1, :-1]
        return Sample(
            self._precision, 2 * self.endog[order] - 1, exog[order], self.spatial == "lag"
        )

    def _scaled(self, params: Any) -> Array:
        params = self._checked_params(params)
        self._operator.check(self._spatial_names[0], params[-1])
        return self._scaling @ params

    @one_blas_thread
    def _evaluate(self, params: Any, simulation: tuple[int, int] | None = None) -> ep.Point:
        point = ep.evaluate(self._sample, self._scaled(params))
        if simulation:
            point = Simulator(self._sample, point, *simulation)(point.params)
            if message := too_few_draws(point, simulation[0]):
                warn(message)
        elif not point.settled:
            warn(UNSETTLED, ConvergenceWarning)
        return point

    def loglike(
        self, params: Any, *, method: str = "ep", draws: int = _DRAWS, rng: Seed = None
    ) -> float:
        """The log-likelihood, with the options of ``fit``; -inf outside the interval."""
        simulation = _simulation(method, draws, rng)
        if not self._operator.contains(self._checked_params(params)[-1]):
            return -np.inf
        return self._evaluate(params, simulation).value

    def score(
        self, params: Any, *, method: str = "ep", draws: int = _DRAWS, rng: Seed = None
    ) -> Array:
        """The gradient of ``loglike``; for "ris", with the importance density's tuning fixed."""
        return self._evaluate(params, _simulation(method, draws, rng)).gradient @ self._scaling

    @one_blas_thread
    def hessian(self, params: Any) -> Array:
        """The Hessian of ``loglike`` by expectation propagation, from differences of ``score``."""
        objective = partial(ep.evaluate, self._sample)
        core, root = differences(objective, self._evaluate(params), self._operator)
        root = root @ self._scaling
        return -root.T @ core @ root

    def information(self, params: Any) -> Array:
        """The observed information, minus ``hessian``. Its inverse is the covariance."""
        return -self.hessian(params)

    def predict(self, params: Any, exog: Any = None, which: str = "mean") -> Array:
        """Predict from the full design matrix ``exog``; the results' ``predict`` has ``which``."""
        exog = still_there(self.exog) if exog is None else np.asarray(exog, dtype=float)
        self._check_covers_map(exog)
        return self._predict_on(self._precision, self._checked_params(params), exog, which)

    @one_blas_thread
    def _predict_on(self, precision: Precision, params: Array, exog: Array, which: str) -> Array:
        check_option("which", which, ("mean", "linear", "var", "reduced_form", "trend"))
        trend = exog @ params[:-1]
        if which == "trend":
            return trend
        precision.operator.check(self._spatial_names[0], params[-1])
        latent = Latent(precision, params[-1], self.spatial == "lag")
        values = latent.mean(trend[precision.order])
        if which != "reduced_form":
            values = values / np.sqrt(latent.variances)
        if which == "mean":
            values = special.ndtr(values)
        elif which == "var":
            values = special.ndtr(values) * special.ndtr(-values)
        return values[np.argsort(precision.order)]

    @one_blas_thread
    def fit(  # type: ignore[override]
        self,
        start_params: Any = None,
        method: str = "ep",
        *,
        draws: int = _DRAWS,
        rng: Seed = None,
        cov_type: str = "nonrobust",
        use_t: bool = False,
        maxiter: int = 100,
        disp: bool = False,
    ) -> ResultsWrapper:
        """Maximise the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Climb from here. The default is the ordinary probit and, with up to 100 regions,
            strong dependence of each sign as well.
        method : {"ep", "ris"}
            Compute the likelihood by expectation propagation, a close and deterministic
            approximation, or simulate it by recursive importance sampling.
        draws : int
            For "ris", the number of draws. They come in antithetic pairs.
        rng : int or numpy.random.Generator, optional
            For "ris", the source of the draws. Without it a fixed seed is used.
        cov_type : {"nonrobust"}
            The inverse of the observed information.
        use_t : bool
            Use Student's t rather than the normal distribution for inference.
        maxiter : int
            The most quasi-Newton steps.
        disp : bool
            Show a progress bar.

        Returns
        -------
        SpatialProbitResults

        Raises
        ------
        statsmodels.tools.sm_exceptions.PerfectSeparationError
            If the regressors predict every outcome.
        """
        simulation = _simulation(method, draws, rng)
        check_count("maxiter", maxiter)
        covariance = self._covariance(cov_type)
        start = None if start_params is None else self._scaled(start_params)
        with progress_bar(disp, type(self).__name__) as tick:
            found = fit_probit(self, start, simulation, maxiter, tick)
        options = {"method": method, "use_t": use_t, "maxiter": maxiter}
        if simulation:
            options |= {"draws": simulation[0], "rng": simulation[1]}
        return SpatialProbitResults(self, found, covariance, options)._labelled()


def _simulation(method: str, draws: int, rng: Seed) -> tuple[int, int] | None:
    """The number of draws and a seed that can be used again; None if nothing is simulated."""
    check_option("method", method, ("ep", "ris"))
    check_count("draws", draws, 4)
    if method == "ep":
        return None
    generator = np.random.default_rng(0 if rng is None else rng)
    seed = int(rng) if isinstance(rng, numbers.Integral) else int(generator.integers(2**63))
    return int(draws + draws % 2), seed
