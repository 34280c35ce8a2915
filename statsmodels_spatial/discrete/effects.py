"""Effects of the regressors on the probabilities.

The index of region i is t_i = m_i / sd_i and its probability Phi(t_i). A variable with the
coefficients c_p on its lags W^p x moves the means m through S = sum_p c_p A^-1 W^p (without A^-1
in the error model). Its direct effect comes from S_ii and its total effect from the sum of row i.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..postestimation.impacts import draw_params, inside_interval, with_indirect
from .ep import mills_ratio
from .latent import Latent

if TYPE_CHECKING:
    from .probit import SpatialProbit


class Effects:
    """The effects at the design matrix ``exog``, which is in the caller's row order.

    ``method`` is that of ``get_margeff``. ``dummies`` and ``counts`` list the variables, by
    position, that change by a whole step.
    """

    def __init__(
        self,
        model: SpatialProbit,
        exog: Array,
        method: str = "dydx",
        dummies: tuple[int, ...] = (),
        counts: tuple[int, ...] = (),
    ) -> None:
        self.model, self.method, self.dummies, self.counts = model, method, dummies, counts
        self.names, self.selector = model._variables
        self.exog = exog[model._precision.order]
        self.values = self.exog @ self.selector[:, 0].T

    def basis(self, rho: float) -> Array:
        """All that depends on rho, over sd: A^-1 X, then the row sums and diagonals of A^-1 W^p."""
        latent = Latent(self.model._precision, rho, self.model.spatial == "lag")
        max_power = self.selector.shape[1] - 1
        sums = [np.ones(len(self.exog))]
        for _ in range(max_power):
            sums.append(latent.precision.w @ sums[-1])
        means = latent.mean(np.column_stack([self.exog, *sums]))
        both = np.hstack([means, latent.own_multipliers(max_power)])
        return both / np.sqrt(latent.variances)[:, None]

    def _by_region(self, basis: Array, beta: Array) -> Array:
        """The direct and the total effect, by region and variable."""
        columns, (sums, diagonals) = basis[:, : len(beta)], np.hsplit(basis[:, len(beta) :], 2)
        index, coefficients = columns @ beta, (self.selector @ beta).T
        slopes = moves = np.stack([diagonals @ coefficients, sums @ coefficients])
        if self.method.endswith("ex") or self.dummies:
            # The part of the index that is due to the variable: in the region, and everywhere.
            everywhere = columns @ (self.selector.sum(axis=1) * beta).T
            parts = np.stack([slopes[0] * self.values, everywhere])
            moves = parts if self.method.endswith("ex") else slopes
        in_logs = self.method.startswith("ey")
        density = mills_ratio(index) if in_logs else np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        effects = density[:, None] * moves
        level = special.log_ndtr if in_logs else special.ndtr
        for v in self.counts:
            effects[..., v] = (level(index + slopes[..., v]) - level(index - slopes[..., v])) / 2
        for v in self.dummies:
            without = index - parts[..., v]
            effects[..., v] = level(without + slopes[..., v]) - level(without)
        return effects

    def _average(self, basis: Array, beta: Array) -> Array:
        return with_indirect(self._by_region(basis, beta).mean(axis=1))

    @one_blas_thread
    def local(self, params: Array) -> Array:
        """The three kinds of effect, by region (in the caller's order) and variable."""
        effects = with_indirect(self._by_region(self.basis(params[-1]), params[:-1]))
        return effects[:, np.argsort(self.model._precision.order)]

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
        h = 1e-4 * self.model._operator.reach(rho)
        up, down = (self._average(self.basis(rho + side * h), beta) for side in (1, -1))
        return self._average(basis, beta), np.stack([*slopes, (up - down) / (2 * h)], axis=-1)

    @one_blas_thread
    def simulated(self, params: Array, cov: Array, draws: int, rng: Seed) -> Array:
        """The average effects at draws from the estimates' normal distribution."""
        operator = self.model._operator
        sample = draw_params(
            params, cov, draws, rng, lambda rows: inside_interval(operator, rows[:, -1])
        )
        basis_at = self._interpolated_basis(sample[:, -1].min(), sample[:, -1].max())
        return np.array([self._average(basis_at(row[-1]), row[:-1]) for row in sample])

    def _interpolated_basis(self, lowest: float, highest: float) -> Callable[[float], Array]:
        """``basis`` between two values of rho, from a Chebyshev series in rho's log odds."""
        low, high = self.model._operator.limit(-1, lowest), self.model._operator.limit(1, highest)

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
