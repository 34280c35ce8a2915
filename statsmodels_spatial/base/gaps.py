"""The base of the Gaussian models that take unknown values, absent entities or changing weights."""

import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from .._checks import NotAvailableError, counted, some, still_there
from .._compat import register_row_data, replace_exog
from .._saved import Saved
from .._typing import Array, Sparse
from ..data import regressors
from ..data.design_matrix import DesignMatrix, incomplete_error
from ..data.known_lags import known_lags
from ..data.layout import Layout
from ..data.source import Source, Variables
from ..data.stacked import Stacked, stack_of
from ..estimation.clusters import Clusters
from ..estimation.covariance import Clustered, Covariance
from ..estimation.gap_covariance import robust_score_root
from ..estimation.gap_equations import Cells
from ..estimation.gaps import GapLikelihood
from ..estimation.nuisance import Nuisance
from ..formula.design import MissingRows
from ..formula.text import lag_depth
from ..linalg.operator import Operator
from ..linalg.sparse_projection import SparseProjection, independent_columns
from .gaussian import NORMAL, GaussianModel
from .specification import GapFacts, Specification


@dataclass(frozen=True)
class Gaps(Saved):
    """What a sample lacks, counted in cells. It outlives ``remove_data``."""

    cells: int
    no_response: int
    no_regressors: int
    rank: int  # of the nuisance columns
    is_marginal: bool  # whether the adjusted score is the gradient of a likelihood
    pattern: int  # tells samples with other gaps apart
    no_lags: int = 0  # of ``no_regressors``, those that lack only a neighbour's value

    @property
    def is_latent(self) -> bool:
        return bool(self.no_response or self.no_regressors)


class GapModel(GaussianModel):
    """Without gaps ``_gaps`` is None, and nothing here has any effect."""

    _missing_options: ClassVar[tuple[str, ...]] = (*GaussianModel._missing_options, "latent")
    _gaps: Gaps | None = None
    _outside_endog: Array | None = None  # the responses of the cells outside the rows
    _outside_known: Array | None = None  # which of those cells have all that is lagged
    _exog_of_rows: Array | None = None  # with the rows' mean in the place of those values
    _corrected = True  # for the estimation of the nuisance

    def _complete_rows(
        self, source: Source, layout: Layout, missing: str, extras: Mapping[str, object]
    ) -> tuple[Variables, str]:
        if missing != "latent" or not isinstance(layout, Stacked):
            return super()._complete_rows(source, layout, missing, extras)
        try:
            responses = self._encode_response(source.keep_unknown_responses()).to_numpy()
        except MissingRows as signal:
            raise incomplete_error(signal, layout.index, "No response is known.") from None
        found = super()._complete_rows(source, layout, missing, extras)
        self._outside_endog = np.append(responses, np.nan)[layout.outside_rows]
        return found

    def _prepare(
        self,
        source: Source,
        layout: Layout,
        durbin: object,
        missing: str,
        extras: Mapping[str, object] | None = None,
    ) -> Variables:
        variables = super()._prepare(source, layout, durbin, missing, extras)
        if found := known_lags(self._columns, self._terms, source.variables):
            self._exog_of_rows, self._outside_known = self.exog, found.is_known
            replace_exog(self, found.exog)
        return variables

    @property
    def _columns(self) -> DesignMatrix:
        """Its values must be those that the formula gives again from the rows alone."""
        if self._exog_of_rows is None:
            return super()._columns
        return replace(super()._columns, values=self._exog_of_rows)

    @property
    def _stacked(self) -> Stacked:
        if not isinstance(self._layout, Stacked):
            raise NotAvailableError("Only a model with gaps has cells.")
        return self._layout

    def _has_gaps(self) -> bool:
        return bool(stack_of(self._layout) or np.isnan(self.endog).any())

    def _effect_dummies(self) -> Sparse:
        """Those of the fixed effects, with a row for each cell."""
        return sparse.csc_array((self._stacked.stack.n, 0))

    @property
    def _cell_endog(self) -> Array:
        outside = () if self._outside_endog is None else self._outside_endog
        return np.append(still_there(self.endog), outside)

    @property
    def _lag_depth(self) -> int:
        """How many links the spatial lags among the regressors reach."""
        made_here = self.exog_names[0 if self._design else len(self._given_names) :]
        return max(map(lag_depth, made_here), default=0)

    @cached_property
    def _no_regressors(self) -> Array:
        """By cell. A row's regressors are unknown too if their lags reach an unknown value."""
        layout = self._stacked
        beside = layout.beside_outside(self._lag_depth, self._outside_known)
        return np.pad(beside, (0, layout.stack.n - len(beside)), constant_values=True)

    @property
    def _is_observed(self) -> Array:
        """Which rows have both a response and regressors."""
        return ~(np.isnan(still_there(self.endog)) | self._no_regressors[: len(self.endog)])

    @cached_property
    def _nuisance(self) -> Nuisance:
        w = self._stacked.stack._matrix if "rho" in self._spatial_names else None
        return Nuisance(w, self._effect_dummies(), np.isnan(self._cell_endog), self._no_regressors)

    def _find_gaps(self) -> None:
        """The last step of a constructor."""
        if not self._has_gaps():
            return
        register_row_data(self, "_outside_endog", "_outside_known", "_exog_of_rows")
        endog, nuisance = self._cell_endog, self._nuisance
        states = np.isnan(endog) + 2 * self._no_regressors
        pattern = states[np.lexsort((states, np.nan_to_num(endog)))]
        self._gaps = Gaps(
            len(endog),
            int(np.isnan(endog).sum()),
            int(self._no_regressors.sum()),
            nuisance.rank,
            nuisance.is_marginal,
            zlib.crc32(pattern.astype(np.uint8).tobytes()),
            int(self._no_regressors[: len(self.endog)].sum()),
        )
        self.nobs = int(self._is_observed.sum())
        self.df_resid = len(endog) - nuisance.rank - len(self.data.param_names)
        if self.df_resid < 1:
            raise ValueError(
                f"Too few rows: {counted(self.nobs, 'complete observation')}, of which the gaps "
                f"and any effects leave {len(endog) - nuisance.rank:,} for "
                f"{counted(len(self.data.param_names), 'parameter')}. A row is not complete if "
                "its W() or Durbin terms need a value that is unknown in a neighbour. Use more "
                "data or fewer such terms."
            )
        self._check_observed_rows()

    @cached_property
    def _observed_effects(self) -> SparseProjection:
        dummies = self._effect_dummies()[np.flatnonzero(self._is_observed)]
        return SparseProjection(dummies[:, independent_columns(dummies)])

    def _check_observed_rows(self) -> None:
        effects, names = self._observed_effects, np.array(self.exog_names)
        columns = np.column_stack([self.exog, self.endog])[self._is_observed]
        within = effects.residuals(effects.residuals(columns))
        absorbed = effects.spans(columns)
        found = regressors.first_dependency(within[:, :-1])
        if absorbed[:-1].any() or found:
            lost = names[absorbed[:-1]] if absorbed[:-1].any() or not found else names[[found[0]]]
            beside = "the effects and " if effects.rank else ""
            raise ValueError(
                f"In the complete rows {some(lost, 12)} cannot be told from {beside}the other "
                "regressors: they are collinear. Leave that out."
            )
        within[:, -1] *= not absorbed[-1]
        regressors.check_response(within[:, -1], within[:, :-1], self.endog_names)

    @property
    def _operator(self) -> Operator:
        stacked = stack_of(self._layout)
        return Operator.of(stacked.stack) if stacked else super()._operator

    def _cell_operators(self) -> tuple[Operator | None, Operator | None]:
        """Those of the lag and of the errors."""
        lag = error = Operator.of(self._stacked.stack)
        if self._error_weights is not self.w:
            error = Operator.of(self._error_weights)
        return lag if self._lag else None, error if self._error else None

    @cached_property
    def _gap_likelihood(self) -> GapLikelihood:
        endog = self._cell_endog
        endog = np.where(np.isnan(endog), np.nanmean(endog), endog)
        exog = self._stacked.padded(self.exog)
        cells = Cells(endog, exog, self._nuisance, *self._cell_operators())
        return GapLikelihood(cells, self._corrected)

    def _with_gaps(self, declared: Specification) -> Specification:
        """Likelihoods compare only if the same values are unknown and as much is projected out."""
        gaps = self._gaps
        if gaps is None:
            return declared
        likelihood: Hashable = declared.likelihood
        if gaps.is_latent:
            likelihood = (NORMAL, "latent", declared.effects, gaps.pattern, gaps.cells - gaps.rank)
        facts = GapFacts(
            self._gap_option,
            gaps.is_latent,
            not gaps.is_latent and (not declared.panel or declared.panel.layout.is_balanced),
            gaps.is_marginal,
            lambda columns: self._observed_effects.residuals(columns[self._is_observed]),
        )
        return replace(declared, likelihood=likelihood, gaps=facts)

    @property
    def _gap_option(self) -> str:
        """What the caller passed, for messages."""
        return "missing='latent'"

    def _covariance(self, cov_type: str, **options: object) -> Covariance:
        covariance = super()._covariance(cov_type, **options)
        if self._gaps and isinstance(covariance, Clustered):
            covariance.count_only(self._is_observed)
        return covariance

    def _robust_gap_covariance(self, params: Array, covariance: Covariance) -> Array:
        """A cell outside the rows is a cluster by itself."""
        likelihood = self._gap_likelihood
        solution, n = likelihood.solved(params), self._stacked.stack.n
        codes = np.arange(n)
        if isinstance(covariance, Clustered):
            own = covariance.clusters.codes
            codes = np.append(own, covariance.clusters.count + np.arange(n - len(own)))
        stretch = covariance.stretch(solution.equations.regressors)
        root = robust_score_root(solution, Clusters(codes), stretch)
        slope = likelihood.score_and_jacobian(params)[1] + likelihood.logdet_derivatives(params)[1]
        units = np.sqrt(np.abs(np.diag(slope)))
        bread = np.linalg.inv(slope / np.outer(units, units)) / np.outer(units, units)
        half = root @ bread.T
        # The rescaling has allowed for the nuisance, so only the parameters count here.
        return half.T @ half * covariance.factor(self.df_resid + len(params), self.df_resid)
