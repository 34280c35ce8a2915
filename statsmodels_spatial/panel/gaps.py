"""Static panels that are unbalanced, have unknown values, or whose weights change."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from .._checks import NotAvailableError, UndefinedError, check_option
from .._typing import Array, Sparse
from ..base.gaps import GapModel
from ..data.panel_layout import Panel
from ..data.source import Source
from ..data.stacked import stack_of
from ..data.stacked_panel import StackedPanel
from ..estimation.covariance import Covariance, DriscollKraay
from ..linalg.operator import Operator
from ..linalg.projection import basis_of, outside
from ..linalg.sparse_projection import dummies
from ..postestimation.missing import UNDETERMINED
from .model import PanelModel
from .sample import Effects, Sample


class GapPanelModel(PanelModel, GapModel):
    """Each method leaves a balanced panel with one matrix of weights to ``PanelModel``."""

    _missing_options: ClassVar[tuple[str, ...]] = (*GapModel._missing_options, "absent")

    def _lay_out(
        self,
        source: Source,
        w: object,
        entity: object,
        time: object,
        standardize: str | None,
        missing: str,
    ) -> Panel:
        if missing in ("absent", "latent") or isinstance(w, Mapping):
            return StackedPanel(source, w, entity, time, standardize, missing)
        return super()._lay_out(source, w, entity, time, standardize, missing)

    @property
    def _stacked(self) -> StackedPanel:
        layout = super()._stacked
        assert isinstance(layout, StackedPanel)
        return layout

    @cached_property
    def _sample(self) -> Sample:
        if self._gaps:
            raise NotAvailableError("A panel with gaps has no grids.")
        return super()._sample

    @property
    def _gap_option(self) -> str:
        if self._outside_endog is not None or (self._gaps and self._gaps.is_latent):
            return "missing='latent'"
        return "missing='absent'" if not self._layout.is_balanced else "w={period: weights}"

    def _effect_dummies(self) -> Sparse:
        layout, blocks = self._stacked, [super()._effect_dummies()]
        if self._fixed.entity:
            blocks.append(dummies(layout.cell_entities))
        if self._fixed.time:
            blocks.append(dummies(layout.cell_periods))
        return sparse.hstack(blocks, format="csc")

    def _check_sample(self) -> None:
        if not self._has_gaps():
            super()._check_sample()
            return
        if self._effects == "random":
            raise ValueError(
                f"effects='random' cannot go with {self._gap_option}: it needs a complete panel "
                "with one matrix of weights. Use fixed effects, such as effects='entity'."
            )
        self._find_gaps()
        self._refuse_dummies()
        if not self._stacked.changes:
            self._check_not_complete(self.w)
        if self._fixed.entity:
            self._warn_of_earlier_responses()

    def _refuse_dummies(self) -> None:
        """As regressors they would go without the adjustment that effects get."""
        layout, rows, effects = self._layout, self._is_observed, self._observed_effects
        basis, rng = basis_of(effects.residuals(self.exog[rows])), np.random.default_rng(0)
        kinds = {"entity": layout.entity_codes, "period": layout.time_codes}
        for kind, codes in kinds.items():
            combination = rng.standard_normal(codes.max() + 1)[codes[rows]]
            if not effects.spans(combination) and not outside(
                effects.residuals(combination), basis
            ):
                raise ValueError(
                    f"The regressors hold a dummy for each {kind}. With {self._gap_option} leave "
                    "them out, and ask for them as effects='entity', 'time' or 'twoways'."
                )

    def _covariance(self, cov_type: str, **options: object) -> Covariance:
        if self._gaps and cov_type == DriscollKraay.name:
            raise ValueError(
                f"cov_type={cov_type!r} cannot go with {self._gap_option}. Use cov_type='cluster', "
                "by entity or with cov_kwds={'groups': ...} by period."
            )
        return super()._covariance(cov_type, **options)

    def _gap_effects(self, params: Array) -> Effects:
        """NaN where the data does not determine an effect."""
        solution, nuisance = self._gap_likelihood.solved(params), self._nuisance
        found, free = (
            self._split_effects(nuisance.of_effects(values, solution.equations.rho))
            for values in (nuisance.among_all(solution.coefficients), nuisance.undetermined())
        )
        pairs = zip(found, free, strict=True)
        return Effects(*(np.where(np.abs(f) < UNDETERMINED, value, np.nan) for value, f in pairs))

    def _split_effects(self, values: Array) -> Effects:
        layout, fixed = self._layout, self._fixed
        entity = values[: layout.n_entities] if fixed.entity else np.zeros(layout.n_entities)
        time = values[-layout.n_periods :] if fixed.time else np.zeros(layout.n_periods)
        observed = np.unique(layout.time_codes[self._is_observed])  # others have no known effect
        level = time[observed].mean() if fixed.entity else 0.0
        return Effects(entity + level, time - level)

    def _predict(
        self, params: Array, design: Array, layout: Panel, effects: Array | float, which: str
    ) -> Array:
        if not self._gaps:
            return super()._predict(params, design, layout, effects, which)
        check_option("which", which, ("reduced_form", "trend"))
        assert isinstance(layout, StackedPanel)
        offset = np.broadcast_to(effects, (layout.n_periods, layout.n_entities))
        trend = design @ params[: len(self.exog_names)] + layout.from_grid(offset)
        known = self._outside_known if layout is self._layout else None
        trend[layout.beside_outside(self._lag_depth, known)] = np.nan
        if which == "trend" or not self._lag:
            return trend
        if layout.stack.n > len(trend) or np.isnan(trend).any():
            unknown = "some effects are"
            if stack_of(layout) and layout.stack.n > len(trend):
                unknown = f"the regressors of {layout.outside_names()} are"
            raise UndefinedError(
                "This prediction depends on the regressors and the effect of every entity, but "
                f"with {self._gap_option} {unknown} unknown. Use which='trend' or "
                "predict_missing(), or pass the regressors of every entity as exog."
            )
        return Operator.of(layout.stack).solve(self._lag.value(params), trend)
