"""Effects of the regressors on the outcome's own scale, such as the probability.

In region i that is a function of the latent mean m_i and of sd_i. A variable with the coefficients
c_p on its lags W^p x moves the means through S = sum_p c_p A^-1 W^p (without A^-1 in the error
model). Its direct effect comes from S_ii and its total effect from the sum of row i.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..postestimation.impacts import inside_interval, with_indirect
from .binary import LogProbability
from .latent import Latent, Precision
from .scales import EffectScale, Marginal
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from .model import LatentModel


@dataclass(frozen=True)
class Curve:
    """A scale as a function of the index, which is m / sd."""

    scale: EffectScale
    sd: Array
    extra: Array

    def level(self, index: Array) -> Array:
        return self.scale.level(Marginal(index * self.sd, self.sd, self.extra))

    def slope(self, index: Array) -> Array:
        return self.scale.slope(Marginal(index * self.sd, self.sd, self.extra)) * self.sd


class AverageEffects(ABC):
    """Effects that vary by region, with their means, slopes and draws.

    They come in the order of ``names``, and for each name in the order of the model's scales.
    """

    names: list[str]

    def __init__(self, model: LatentModel, precision: Precision) -> None:
        self._model, self.precision = model, precision
        self._scales = model._effect_scales(model._offset[precision.order])

    @abstractmethod
    def _multipliers(self, latent: Latent) -> Array:
        """All that depends on rho, by region."""

    @abstractmethod
    def _on_curve(self, basis: Array, beta: Array, curve: Curve) -> Array:
        """The direct and the total effect by region and name, from the multipliers over sd."""

    def basis(self, rho: float) -> Array:
        """The multipliers and a column of ones, over sd."""
        latent = Latent(self.precision, rho, self._model.spatial == "lag")
        parts = np.column_stack([self._multipliers(latent), np.ones(self.precision.n)])
        return parts / np.sqrt(latent.variances)[:, None]

    def _by_region(self, basis: Array, params: Array) -> Array:
        beta, extra = self._model._split(params)
        curves = [Curve(scale, 1 / basis[:, -1], extra) for scale in self._scales]
        effects = np.stack([self._on_curve(basis[:, :-1], beta, curve) for curve in curves], -1)
        return effects.reshape(2, len(basis), len(self.names) * len(curves))

    def _average(self, basis: Array, params: Array) -> Array:
        return with_indirect(self._by_region(basis, params).mean(axis=1))

    @one_blas_thread
    def local(self, params: Array) -> Array:
        """The three kinds of effect, by region (in the caller's order) and name."""
        effects = with_indirect(self._by_region(self.basis(params[-1]), params))
        return effects[:, np.argsort(self.precision.order)]

    @one_blas_thread
    def linearized(self, uncertainty: Uncertainty) -> tuple[Array, Array]:
        """The average effects by kind and name, and their ``Uncertainty.slopes``."""
        basis = cache(self.basis)

        def average(params: Array) -> Array:
            return self._average(basis(params[-1]), params)

        return average(uncertainty.params), uncertainty.slopes(average)

    @one_blas_thread
    def simulated(self, uncertainty: Uncertainty, draws: int, rng: Seed) -> Array:
        """The average effects at draws from the estimates' normal distribution."""
        model = self._model

        def admissible(rows: Array) -> Array:
            valid = [not model._extra_fault(model._split(row)[1]) for row in rows]
            return inside_interval(self.precision.operator, rows[:, -1]) & valid

        sample = uncertainty.draws(draws, rng, admissible)
        basis_at = self._interpolated_basis(sample[:, -1].min(), sample[:, -1].max())
        return np.array([self._average(basis_at(row[-1]), row) for row in sample])

    def _interpolated_basis(self, lowest: float, highest: float) -> Callable[[float], Array]:
        """``basis`` between two values of rho, from a Chebyshev series in rho's log odds."""
        low, high = (
            self.precision.operator.limit(-1, lowest),
            self.precision.operator.limit(1, highest),
        )

        def log_odds(rho: float) -> float:
            return float(special.logit(np.clip((rho - low) / (high - low), 1e-4, 1 - 1e-4)))

        centre = (log_odds(highest) + log_odds(lowest)) / 2
        radius = log_odds(highest) - centre + 1e-9
        degree = int(np.clip(1 + 12 / np.arcsinh(2 / radius), 2, 40))
        nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
        rhos = low + (high - low) * special.expit(centre + radius * nodes)
        known = np.array([self.basis(rho) for rho in rhos])
        to_weights = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, degree))

        def basis_at(rho: float) -> Array:
            terms = np.polynomial.chebyshev.chebvander((log_odds(rho) - centre) / radius, degree)
            return np.tensordot(terms[0] @ to_weights, known, 1)

        return basis_at


class Effects(AverageEffects):
    """The effects of each regressor at the design matrix ``exog``, in the caller's row order.

    ``method`` is that of ``get_margeff``. ``dummies`` and ``counts`` have the regressors, by
    position, that change by a whole step; each dummy comes with all those of its factor.
    """

    def __init__(
        self,
        model: LatentModel,
        exog: Array,
        method: str = "dydx",
        dummies: Mapping[int, list[int]] | None = None,
        counts: Sequence[int] = (),
    ) -> None:
        super().__init__(model, model._precision)
        if method.startswith("ey"):
            self._scales = [LogProbability()]
        self.method, self.dummies, self.counts = method, dummies or {}, counts
        self.names, self.selector = model._record.regressors, model._record.selector
        self.exog = exog[self.precision.order]
        self.values = self.exog @ self.selector[:, 0].T
        self._fitted = model.exog @ self.selector[:, 0].T
        self._needs_parts = method.endswith("ex") or bool(dummies)

    def _multipliers(self, latent: Latent) -> Array:
        """A^-1 X, the diagonals of A^-1 W^p, and its products with ones and any regressors."""
        max_power = self.selector.shape[1] - 1
        ones = np.ones((len(self.exog), 1))
        lags = [np.hstack([ones, self.values]) if self._needs_parts else ones]
        for _ in range(max_power):
            lags.append(self.precision.w @ lags[-1])
        columns, products = np.hsplit(
            latent.mean(np.hstack([self.exog, *lags])), [self.exog.shape[1]]
        )
        return np.hstack([columns, latent.own_multipliers(max_power), products])

    def _on_curve(self, basis: Array, beta: Array, curve: Curve) -> Array:
        coefficients = (self.selector @ beta).T
        columns, diagonals, products = np.hsplit(basis, [len(beta), len(beta) + len(coefficients)])
        products, index = products.reshape(len(basis), len(coefficients), -1), columns @ beta
        slopes = moves = np.stack([diagonals @ coefficients, products[..., 0] @ coefficients])
        if self._needs_parts:
            # The part of the index that is due to the regressor: in the region, and everywhere.
            everywhere = (products[..., 1:] * coefficients).sum(axis=1)
            parts = np.stack([slopes[0] * self.values, everywhere])
            moves = parts if self.method.endswith("ex") else slopes
        effects, level = curve.slope(index)[:, None] * moves, curve.level
        for v in self.counts:
            effects[..., v] = (level(index + slopes[..., v]) - level(index - slopes[..., v])) / 2
        for v, factor in self.dummies.items():
            without = base = index - parts[..., factor].sum(axis=-1)
            if len(factor) > 1 and self._fitted[:, factor].any(axis=1).all():
                base = without + slopes[..., factor[0]]  # every level has a dummy
            effects[..., v] = level(without + slopes[..., v]) - level(base)
        return effects
