"""A panel with spatial errors, by moments and generalised least squares."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from statsmodels.base.wrapper import ResultsWrapper

from .._checks import check_option
from .._threads import one_blas_thread
from .._typing import Array, Sparse
from ..base.gmm import SpatialGMM, SpatialGMMResults
from ..base.results import Facts
from ..base.specification import Specification
from ..data.fixed_effects import as_rows
from ..estimation.covariance import Covariance, DriscollKraay, Nonrobust
from ..estimation.estimate import Estimate
from ..estimation.kkp import ErrorComponents, kkp_estimate
from ..estimation.likelihood import covariance_from_root
from ..linalg.qr import triangular_factor
from .model import PARAMETERS_DOC, PanelModel
from .results import ATTRIBUTES_DOC, PanelResults
from .sample import Effects
from .sandwich import ClusterScores


class PanelErrorGMM(PanelModel, SpatialGMM):
    __doc__ = (
        """A panel with spatial errors, by the estimator of Kapoor, Kelejian and Prucha.

    Moments of the least squares residuals give lambda and the variances, and generalised least
    squares then gives b. Random effects are inside the spatial process."""
        + PARAMETERS_DOC
        + """
    References
    ----------
    Kapoor, M., Kelejian, H. H. and Prucha, I. R. (2007). Panel data models with spatially
    correlated error components. *Journal of Econometrics* 140, 97-130.
    """
    )
    _title = "Spatial Error Panel GMM Results"
    _spatial_names = ("lambda",)
    _moments = "initial"

    @property
    def error_structure(self) -> str:
        """Where a random effect enters, which is always "kkp"."""
        return "kkp"

    def _specify(self) -> Specification:
        return replace(self._specification("continuous", "moments"), panel=self._panel_facts)

    @cached_property
    def _first_resid(self) -> Array:
        """The least squares residuals, with any fixed effects removed."""
        grid = self._fixed.remove(self._sample.grid)
        return grid @ np.append(-_coefficients(triangular_factor(as_rows(grid))), 1)

    @cached_property
    def _components(self) -> ErrorComponents:
        kind = "entity" if self._absorbed.entity else "pooled"
        if self._effects == "random":
            kind = "random"
        return kkp_estimate(self._first_resid, self._operator, self._moments, kind)

    @property
    def _ratio(self) -> float:
        return self._components.effect_variance / self._components.scale

    def _variance_ratio(self, params: Array) -> float:
        return self._ratio

    @property
    def _mean_weight(self) -> float:
        """The weight of the entities' means in generalised least squares."""
        return 1 / (1 + self._layout.n_periods * self._ratio)

    def _whiten(self, lam: float, grid: Array) -> Array:
        within = self._sample.within(self._fixed, lam, grid)
        return within - (1 - np.sqrt(self._mean_weight)) * within.mean(axis=0)

    def _effects_at(self, params: Array) -> Effects:
        if self._effects != "random":
            return self._sample.fixed_effects(self._fixed, params)
        means = self._sample.residuals(params).mean(axis=0)
        return Effects((1 - self._mean_weight) * means, np.zeros(self._layout.n_periods))

    def _lambda_forms(self, lam: float) -> list[tuple[Array, Callable[[Array], Array], Array]]:
        """For the parts within and between entities that lambda uses: the first-step innovations
        e, and K + K' and the diagonal of the K for which its error is the sum of e'K e."""
        resid, w = self._sample.filter(lam, self._first_resid), self._operator.matrix
        means = np.broadcast_to(resid.mean(axis=0), resid.shape)
        parts = [resid - means, means] if self._effects == "random" else [resid]
        column_squares = w.multiply(w).sum(axis=0)
        return [
            (part, partial(_symmetrized, w, shares), shares[0] + shares[1] * column_squares)
            for part, shares in zip(parts, self._components.influence, strict=False)
        ]

    def momcond(self, params: Any) -> Array:
        """A row for each observation, with means of zero at the estimates.

        The columns are the normal equations of generalised least squares, then the combination of
        moments of the first-step residuals that lambda solves. The variances are held at their
        estimates.
        """
        params = self._checked_params(params)
        whitened = self._whiten(params[-1], self._sample.grid)
        resid = whitened @ self._sample.combination(params)
        quadratic = sum(part * form(part.T).T for part, form, _ in self._lambda_forms(params[-1]))
        terms = np.dstack([whitened[..., :-1] * resid[..., None], quadratic * self.nobs / 2])
        return self._layout.from_grid(terms)

    def _score_variance(self, params: Array, whitened: Array, covariance: Covariance) -> Array:
        """That of the normal equations and of the error in lambda."""
        exog, resid = whitened[..., :-1], whitened @ self._sample.combination(params)
        forms, periods = self._lambda_forms(params[-1]), len(resid)
        if not isinstance(covariance, DriscollKraay):
            leverage = self._fixed.time / self._layout.n_entities
            scores = ClusterScores(covariance, exog, leverage, len(params))
            scores.add_linear(exog, resid)
            for form in forms:
                scores.add_quadratic(-1, *form)
            return scores.variance()
        between = np.zeros((len(params), len(params)))
        if self._effects == "random":  # no number of periods tells about the entities' means
            means, found = exog.mean(axis=0), self._components
            exog, linear = exog - means, found.scale * periods * means.T @ means
            between = block_diag(linear, found.lam_variances[1:].sum())
        part, symmetrized, _ = forms[0]
        quadratic = np.sum(part * symmetrized(part.T).T, axis=1) / 2
        by_period = np.column_stack([np.einsum("tij,ti->tj", exog, resid), quadratic])
        return between + covariance.variance(by_period)

    @one_blas_thread
    def fit(  # type: ignore[override]
        self,
        *,
        moments: str = "initial",
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, object] | None = None,
        maxlags: int | None = None,
        use_t: bool = False,
    ) -> ResultsWrapper:
        """Estimate the model. No step is iterative.

        Parameters
        ----------
        moments : {"initial", "full"}
            Three unweighted moments within entities; or those and, with random effects, three
            between entities, weighted by their inverse covariance. "fullweights" also means "full".
        cov_type : {"nonrobust", "cluster", "driscoll-kraay", "HC0", "HC1", "HC2", "HC3"}
            As in ``PanelError.fit``. The default assumes normal errors for the standard error of
            lambda only.
        cov_kwds : dict, optional
            For "cluster": ``groups``, the name of a column or a value for each row, if the
            clusters are not the entities.
        maxlags : int, optional
            The lags of Driscoll and Kraay's estimate. The default is 4 (T / 100)^(2/9).
        use_t : bool
            Use Student's t rather than the normal distribution for inference.

        Returns
        -------
        PanelGMMResults
        """
        check_option("moments", moments, ("initial", "full", "fullweights"))
        covariance = self._covariance(cov_type, cov_kwds=cov_kwds, maxlags=maxlags)
        model = self
        if (chosen := moments.removesuffix("weights")) != self._moments:
            # The results get a model whose methods agree with them, and this one stays as it is.
            model = self._with_endog(self.endog)
            model._moments = chosen
        found = model._components
        whitened = model._whiten(found.lam, model._sample.grid)
        r = triangular_factor(as_rows(whitened))
        params = np.append(_coefficients(r), found.lam)
        bread = covariance_from_root(block_diag(r[:-1, :-1], 1))
        if isinstance(covariance, Nonrobust):
            cov = block_diag(found.scale * bread[:-1, :-1], found.lam_se**2)
        else:
            cov = bread @ model._score_variance(params, whitened, covariance) @ bread
            cov *= covariance.factor(self.nobs, self.df_resid)
        estimate = Estimate(params, cov, found.scale, found.problems(self._operator))
        options = {"moments": moments, "maxlags": maxlags, "use_t": use_t}
        return PanelGMMResults(model, estimate, covariance, options)._labelled()


def _symmetrized(w: Sparse, shares: Array, values: Array) -> Array:
    """(K + K') ``values``, where K has these ``shares`` of I, W'W and W."""
    (plain, square, product), lagged = shares, w @ values
    return 2 * plain * values + product * lagged + w.T @ (2 * square * lagged + product * values)


def _coefficients(r: Array) -> Array:
    """Those of the last column on the others, from R of them all."""
    return solve_triangular(r[:-1, :-1], r[:-1, -1]) if len(r) > 1 else np.zeros(0)


class PanelGMMResults(SpatialGMMResults, PanelResults):
    __doc__ = "Results of ``PanelErrorGMM``." + ATTRIBUTES_DOC

    model: PanelErrorGMM

    def _method_facts(self) -> Facts:
        return [("Moments", self.model._moments)]
