"""The variances of a static panel's predictions, in units of that of the innovations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from .._typing import Array, Sparse
from ..linalg.factor import identity_minus, sparse_lu
from ..postestimation.predictors import inverse_gram_diagonal
from .model import PanelModel
from .sample import Effects


@dataclass(frozen=True)
class PredictionVariances:
    """Those of A^-1 times the errors or the effects; of those themselves unless it ``spreads``.

    Each has a value for each entity, or a grid of them. ``ratio`` is the variance of any random
    effects.
    """

    model: PanelModel
    params: Array
    ratio: float
    spreads: bool

    def _filter(self, name: str) -> Sparse:
        for term in self.model._spatial_terms:
            if term.name == name and (self.spreads or name == "lambda"):
                return identity_minus(term.value(self.params), term.weights._matrix)
        return sparse.eye_array(self.model._layout.n_entities, format="csr")

    def _of(self, root: Sparse) -> Array:
        return inverse_gram_diagonal(root @ self._filter("rho"))

    def innovations(self) -> Array:
        return self._of(self._filter("lambda"))

    def _effects_root(self) -> Sparse:
        """R such that R'R is the precision of random effects."""
        inside = self.model.error_structure == "kkp"
        return self._filter("lambda" if inside else "") / np.sqrt(self.ratio)

    def random_effects(self) -> Array | float:
        return self._of(self._effects_root()) if self.ratio else 0.0

    def entity_estimates(self) -> Array | float:
        """Of the estimated entity effects around the true ones, if the parameters were known."""
        if self.model._fixed.entity:
            return self._of(self._means_root())
        return (
            self._of(sparse.vstack([self._means_root(), self._effects_root()]))
            if self.ratio
            else 0.0
        )

    def _means_root(self) -> Sparse:
        """The same for the entities' mean errors."""
        counts = self.model._layout.present.sum(axis=0)
        return sparse.diags_array(np.sqrt(counts)) @ self._filter("lambda")

    def predicted(self, params: Array) -> Effects:
        """Random effects at other coefficients, with lambda and the variances held."""
        resid, data = self.model._sample.residuals(params), self._means_root()
        effects, time = np.zeros(resid.shape[1]), np.zeros(len(resid))
        if self.ratio:
            effects = self._posterior.solve(data.T @ (data @ np.nanmean(resid, axis=0)))
        return Effects(effects, time)

    @cached_property
    def _posterior(self) -> SuperLU:
        root = sparse.vstack([self._means_root(), self._effects_root()])
        return sparse_lu(root.T @ root)

    def common_shock(self) -> Array:
        """Of a shock of variance one that all the entities share."""
        ones, lag = np.ones(self.model._layout.n_entities), self.model._lag
        return lag.solve(self.params, ones) ** 2 if lag and self.spreads else ones

    def time_estimates(self, shares: Array) -> Array:
        """What the estimated time effects add, for a row of their ``shares`` in each period."""
        fixed, present = self.model._fixed, self.model._layout.present
        cov, own = fixed.time_inverse(present.shape), present / present.sum(axis=0) * fixed.entity
        # An entity's effect is its mean less the mean time effect of its periods.
        leverage = np.sum(shares @ cov * shares, axis=1)[:, None] - 2 * shares @ cov @ own
        leverage += np.sum(cov @ own * own, axis=0)
        loading = self._filter("lambda").sum(axis=1)
        return leverage / np.mean(loading**2) * self.common_shock()
