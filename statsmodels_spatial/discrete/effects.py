"""Effects of the regressors on the probabilities.

The index of region i is t_i = m_i / sd_i and its probability Phi(t_i). A variable with the
coefficients c_p on its lags W^p x moves the means m through S = sum_p c_p A^-1 W^p (without A^-1
in the error model). Its direct effect comes from S_ii and its total effect from the sum of row i.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..postestimation.impacts import draw_params, inside_interval, with_indirect
from .ep import mills_ratio
from .latent import Latent, Precision

if TYPE_CHECKING:
    from .probit import SpatialProbit


class AverageEffects(ABC):
    """Effects that vary by region, with their means, slopes and draws."""

    precision: Precision
    names: list[str]

    @abstractmethod
    def basis(self, rho: float) -> Array:
        """All that depends on rho, over sd, by region; its first columns are A^-1 X."""

    @abstractmethod
    def _by_region(self, basis: Array, beta: Array) -> Array:
        """The direct and the total effect, by region and name."""

    def _average(self, basis: Array, beta: Array) -> Array:
        return with_indirect(self._by_region(basis, beta).mean(axis=1))

    @one_blas_thread
    def local(self, params: Array) -> Array:
        """The three kinds of effect, by region (in the caller's order) and variable."""
        effects = with_indirect(self._by_region(self.basis(params[-1]), params[:-1]))
        return effects[:, np.argsort(self.precision.order)]

    @one_blas_thread
    def linearized(self, params: Array, cov: Array) -> tuple[Array, Array]:
        """The average effects by kind and variable, and their slopes in the parameters."""
        beta, rho = params[:-1], params[-1]
        basis, slopes = self.basis(rho), []
        sizes = np.sqrt((basis[:, : len(beta)] ** 2).mean(axis=0))
        steps = np.minimum(1e-3 * np.sqrt(np.diag(cov))[:-1], 1e-4 / np.maximum(sizes, 1e-100))
        for h, change in zip(steps, np.diag(steps), strict=True):
            up, down = (self._average(basis, beta + side * change) for side in (1, -1))
            slopes.append((up - down) / (2 * h))
        h = 1e-4 * self.precision.operator.reach(rho)
        up, down = (self._average(self.basis(rho + side * h), beta) for side in (1, -1))
        return self._average(basis, beta), np.stack([*slopes, (up - down) / (2 * h)], axis=-1)

    @one_blas_thread
    def simulated(self, params: Array, cov: Array, draws: int, rng: Seed) -> Array:
        """The average effects at draws from the estimates' normal distribution."""
        operator = self.precision.operator
        sample = draw_params(
            params, cov, draws, rng, lambda rows: inside_interval(operator, rows[:, -1])
        )
        basis_at = self._interpolated_basis(sample[:, -1].min(), sample[:, -1].max())
        return np.array([self._average(basis_at(row[-1]), row[:-1]) for row in sample])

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


def density(index: Array) -> Array:
    return np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)


class Effects(AverageEffects):
    """The effects of each regressor at the design matrix ``exog``, in the caller's row order.

    ``method`` is that of ``get_margeff``. ``dummies`` and ``counts`` have the regressors, by
    position, that change by a whole step; each dummy comes with all those of its factor.
    """

    def __init__(
        self,
        model: SpatialProbit,
        exog: Array,
        method: str = "dydx",
        dummies: Mapping[int, list[int]] | None = None,
        counts: Sequence[int] = (),
    ) -> None:
        self.method, self.dummies, self.counts = method, dummies or {}, counts
        self.precision, self.is_lag = model._precision, model.spatial == "lag"
        self.names, self.selector = model._record.regressors, model._record.selector
        self.exog = exog[self.precision.order]
        self.values = self.exog @ self.selector[:, 0].T
        self._fitted = model.exog @ self.selector[:, 0].T
        self._needs_parts = method.endswith("ex") or bool(dummies)

    def basis(self, rho: float) -> Array:
        """A^-1 X, the diagonals of A^-1 W^p, and its products with ones and any regressors."""
        latent = Latent(self.precision, rho, self.is_lag)
        max_power = self.selector.shape[1] - 1
        ones = np.ones((len(self.exog), 1))
        lags = [np.hstack([ones, self.values]) if self._needs_parts else ones]
        for _ in range(max_power):
            lags.append(self.precision.w @ lags[-1])
        columns, products = np.hsplit(
            latent.mean(np.hstack([self.exog, *lags])), [self.exog.shape[1]]
        )
        parts = np.hstack([columns, latent.own_multipliers(max_power), products])
        return parts / np.sqrt(latent.variances)[:, None]

    def _by_region(self, basis: Array, beta: Array) -> Array:
        coefficients = (self.selector @ beta).T
        columns, diagonals, products = np.hsplit(basis, [len(beta), len(beta) + len(coefficients)])
        products, index = products.reshape(len(basis), len(coefficients), -1), columns @ beta
        slopes = moves = np.stack([diagonals @ coefficients, products[..., 0] @ coefficients])
        if self._needs_parts:
            # The part of the index that is due to the regressor: in the region, and everywhere.
            everywhere = (products[..., 1:] * coefficients).sum(axis=1)
            parts = np.stack([slopes[0] * self.values, everywhere])
            moves = parts if self.method.endswith("ex") else slopes
        in_logs = self.method.startswith("ey")
        effects = (mills_ratio(index) if in_logs else density(index))[:, None] * moves
        level = special.log_ndtr if in_logs else special.ndtr
        for v in self.counts:
            effects[..., v] = (level(index + slopes[..., v]) - level(index - slopes[..., v])) / 2
        for v, factor in self.dummies.items():
            without = base = index - parts[..., factor].sum(axis=-1)
            if len(factor) > 1 and self._fitted[:, factor].any(axis=1).all():
                base = without + slopes[..., factor[0]]  # every level has a dummy
            effects[..., v] = level(without + slopes[..., v]) - level(base)
        return effects
