"""What the static panels by moments share: the error components and their robust variances."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self, TypeAlias

import numpy as np

from .._checks import check_option
from .._typing import Array, Sparse
from ..base.gmm import SpatialGMM
from ..base.specification import Specification
from ..estimation.covariance import Covariance, DriscollKraay
from ..estimation.kkp import ErrorComponents, kkp_estimate
from .model import PanelModel
from .sample import Effects
from .sandwich import ClusterScores

Form: TypeAlias = tuple[Array, Callable[[Array], Array], Array]


class MomentPanel(PanelModel, SpatialGMM):
    """The residuals of a first step give lambda and the variances, which then whiten the data."""

    _moments = "initial"

    @property
    def error_structure(self) -> str:
        """Where a random effect enters, which is always "kkp"."""
        return "kkp"

    def _specify(self) -> Specification:
        declared = self._specification("continuous", "moments")
        return replace(declared, panel=self._panel_facts, endogenous=tuple(self._endogenous))

    def _with_moments(self, moments: str) -> Self:
        """The results get a model whose methods agree with them, and this one stays as it is."""
        check_option("moments", moments, ("initial", "full", "fullweights"))
        if (chosen := moments.removesuffix("weights")) == self._moments:
            return self
        model = self._with_endog(self.endog)
        model._moments = chosen
        return model

    @cached_property
    @abstractmethod
    def _first_resid(self) -> Array:
        """A grid, with any fixed effects removed."""

    @cached_property
    def _components(self) -> ErrorComponents:
        kind = "entity" if self._absorbed.entity else "pooled"
        if self._effects == "random":
            kind = "random"
        return kkp_estimate(self._first_resid, self._sample.error, self._moments, kind)

    @property
    def _scale(self) -> float:
        return self._components.scale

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

    def _lambda_forms(self, lam: float) -> list[Form]:
        """For the parts within and between entities that lambda uses: the first-step innovations
        e, and K + K' and the diagonal of the K for which its error is the sum of e'K e."""
        resid, w = self._sample.filter(lam, self._first_resid), self._sample.error.matrix
        means = np.broadcast_to(resid.mean(axis=0), resid.shape)
        parts = [resid - means, means] if self._effects == "random" else [resid]
        column_squares = w.multiply(w).sum(axis=0)
        return [
            (part, partial(_symmetrized, w, shares), shares[0] + shares[1] * column_squares)
            for part, shares in zip(parts, self._components.influence, strict=False)
        ]

    def _lambda_terms(self, lam: float) -> Array:
        """Each observation's share of the moment that lambda solves."""
        shares = [part * form(part.T).T for part, form, _ in self._lambda_forms(lam)]
        return np.sum(shares, axis=0) * self.nobs / 2

    def _score_variance(
        self,
        regressors: Array,
        slopes: Array,
        resid: Array,
        forms: Sequence[Form],
        covariance: Covariance,
    ) -> Array:
        """That of the sums of ``slopes`` times ``resid``, with ``forms`` added to the last one.

        The grids are whitened, and ``regressors`` give the leverages.
        """
        count = slopes.shape[2]
        if not isinstance(covariance, DriscollKraay):
            leverage = self._fixed.time / self._layout.n_entities
            scores = ClusterScores(covariance, regressors, leverage, count)
            scores.add_linear(slopes, resid)
            for form in forms:
                scores.add_quadratic(-1, *form)
            return scores.variance()
        between = np.zeros((count, count))
        if self._effects == "random":  # no number of periods tells about the entities' means
            means = slopes.mean(axis=0)
            slopes, between = slopes - means, self._scale * len(resid) * means.T @ means
        by_period = np.einsum("tij,ti->tj", slopes, resid)
        if forms:
            part, symmetrized, _ = forms[0]
            by_period[:, -1] += np.sum(part * symmetrized(part.T).T, axis=1) / 2
            between[-1, -1] += self._components.lam_variances[1:].sum()
        return between + covariance.variance(by_period)


def _symmetrized(w: Sparse, shares: Array, values: Array) -> Array:
    """(K + K') ``values``, where K has these ``shares`` of I, W'W and W."""
    (plain, square, product), lagged = shares, w @ values
    return 2 * plain * values + product * lagged + w.T @ (2 * square * lagged + product * values)
