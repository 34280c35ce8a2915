"""The base of the models that maximise a Gaussian likelihood."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel

from .._checks import check_count, check_flags
from .._progress import progress_bar
from .._typing import Array
from ..estimation.covariance import Covariance, Nonrobust, Observed
from ..estimation.estimate import Estimate, search_problems
from ..estimation.likelihood import covariance_from_root, positive_root
from ..estimation.profile import ProfileLikelihood
from ..estimation.reml import reml_estimate, small_sample_notes
from .model import SpatialModel
from .results import LikelihoodResults, Options
from .specification import Specification

NORMAL = "normal"  # the likelihood of the response as it is, which is also that of OLS


class GaussianModel(SpatialModel, LikelihoodModel):
    """A subclass supplies ``_likelihood``, and a ``fit`` that calls ``_maximize``."""

    @cached_property
    @abstractmethod
    def _likelihood(self) -> ProfileLikelihood: ...

    def _gaussian_specification(self, likelihood: Hashable = NORMAL) -> Specification:
        declared = self._specification("continuous", "likelihood", likelihood)
        return replace(declared, profile=lambda: self._likelihood)

    def loglike(self, params: ArrayLike) -> float:
        """The log-likelihood, with the variances and any fixed effects concentrated out.

        It is -inf outside the admissible interval. In a static panel with fixed effects it is that
        of Lee and Yu, except for the ``model`` of results fitted with ``bias_correction=False``.
        In a dynamic panel it is given the initial period.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        float
        """
        return self._likelihood.loglike(self._checked_params(params))

    def score(self, params: ArrayLike) -> Array:
        """The gradient of ``loglike``.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            A value for each parameter.
        """
        return self._likelihood.full_derivatives(self._checked_params(params))[0]

    def hessian(self, params: ArrayLike) -> Array:
        """The Hessian of ``loglike``.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            A row and a column for each parameter.
        """
        return self._likelihood.full_derivatives(self._checked_params(params))[1]

    def information(self, params: ArrayLike) -> Array:
        """The expected information; with random effects, the observed one.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            A row and a column for each parameter.
        """
        root = self._likelihood.information_root(self._checked_params(params))
        return root.T @ root

    def _cov_params(self, params: Array, covariance: Covariance) -> Array:
        """The inverse of the information. A model that accepts other types extends this."""
        if isinstance(covariance, Observed):
            return covariance_from_root(positive_root(-self.hessian(params)))
        return covariance_from_root(self._likelihood.information_root(params))

    def _maximize(
        self,
        start_params: ArrayLike | None,
        covariance: Covariance,
        exact: bool,
        maxiter: int,
        disp: bool,
        reml: bool = False,
    ) -> Estimate:
        check_flags(exact=exact, reml=reml)
        if reml and not isinstance(covariance, Nonrobust):
            raise ValueError(
                f"cov_type={covariance.name!r} cannot go with reml=True, whose intervals come from "
                "the likelihood of independent errors with one variance. Leave out one of the two."
            )
        check_count("maxiter", maxiter)
        likelihood, start = self._likelihood, None
        if start_params is not None:
            start = likelihood.theta(self._checked_params(start_params))
        with progress_bar(disp, type(self).__name__) as tick:
            if reml:
                return reml_estimate(likelihood, self._spatial_names, start, exact, maxiter, tick)
            maximum = likelihood.maximize(start, exact, maxiter, tick)
            params = likelihood.params_at(maximum.theta)
            cov = self._cov_params(params, covariance)
            tick()
        return Estimate(
            params,
            cov,
            likelihood.scale(params),
            search_problems(maximum, self._spatial_names, likelihood.operators),
            iterations=maximum.iterations,
            llf=maximum.value,
            approximate=maximum.approximate,
            is_optimum=maximum.converged,
        )


class GaussianResults(LikelihoodResults):
    """Results of maximum likelihood, or of the adjusted likelihood with its distribution."""

    _column_sizes: tuple[str, ...] = ()  # tell the regressors of adjusted likelihoods apart

    def __init__(
        self, model: SpatialModel, estimate: Estimate, covariance: Covariance, options: Options
    ) -> None:
        super().__init__(model, estimate, covariance, options)
        self.approximate = estimate.approximate
        if estimate.distribution is not None:
            self._method = "REML"
            self._column_sizes = tuple(sorted(f"{s:.9g}" for s in np.sum(model.exog**2, axis=0)))

    def _specify(self) -> Specification:
        declared = super()._specify()
        if self._distribution is None:
            return declared
        kind = ("adjusted", declared.likelihood, declared.spatial_names, self._column_sizes)
        return replace(declared, likelihood=kind, profile=None)

    def _notes(self) -> list[str]:
        notes, spec = super()._notes(), self._specify()
        if spec.profile is None or not self.converged:
            return notes
        return notes + small_sample_notes(spec.profile(), spec.spatial_names, self.params, self.bse)
