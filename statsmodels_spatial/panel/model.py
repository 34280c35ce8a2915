"""What the static panel models share: their data, its checks, and prediction."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._checks import check_flags, check_option, counted, some, still_there, warn
from .._threads import one_blas_thread
from .._typing import Array
from ..base.model import SpatialModel
from ..base.specification import PanelFacts
from ..data.exogeneity import earlier_responses
from ..data.fixed_effects import EFFECTS, FixedEffects
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..data.regressors import is_constant
from ..data.source import Source, Variables, as_source
from ..estimation.covariance import (
    HC0,
    HETEROSKEDASTIC,
    Covariance,
    DriscollKraay,
    Nonrobust,
    PanelClusters,
)
from ..weights.core import Weights
from ..weights.matching import NO_INDEX
from .sample import Effects, Sample


class PanelModel(SpatialModel):
    """A panel without lags in time."""

    _layout: Panel
    _title: str
    _own_error_weights: Weights | None = None
    _endogenous: Sequence[str] = ()
    _spanned: str | None = None  # the fixed effects, with any whose dummies are regressors
    _covariances: ClassVar[tuple[type[Covariance], ...]] = (
        Nonrobust,
        PanelClusters,
        DriscollKraay,
        *HETEROSKEDASTIC,
    )

    @one_blas_thread
    def __init__(
        self,
        endog: Any,
        exog: Any,
        w: Any,
        *,
        entity: Any = None,
        time: Any = None,
        effects: str = "entity",
        durbin: Any = False,
        standardize: str | None = "auto",
        missing: str = "raise",
    ) -> None:
        self._set_effects(effects)
        source = as_source(endog, exog)
        layout = self._lay_out(source, w, entity, time, standardize, missing)
        self._prepare(source, layout, durbin, missing)
        self._check_sample()

    def _set_effects(self, effects: str) -> None:
        check_option("effects", effects, EFFECTS)
        self._effects = effects
        self._constant_position: int | None = None

    def _lay_out(
        self,
        source: Source,
        w: object,
        entity: object,
        time: object,
        standardize: str | None,
        missing: str,
    ) -> Panel:
        return Panel(source, w, entity, time, standardize, missing)

    def _check_sample(self) -> None:
        self._find_dummies()
        self._check_identified()

    def _read_error_weights(self, w_error: object, standardize: str | None, missing: str) -> None:
        if w_error is None:
            return
        if missing in ("absent", "latent"):
            raise ValueError(f"w_error= cannot go with missing={missing!r}. Leave out w_error.")
        if self._specify().gaps:
            raise ValueError("w_error= cannot go with w={period: weights}. Leave out w_error.")
        self._own_error_weights = self._layout.align(w_error, standardize, "w_error")
        self._clear_derived()
        self._check_not_complete(self._error_weights)

    @property
    def _error_weights(self) -> Weights:
        return self._own_error_weights or self.w

    def _check_not_complete(self, weights: Weights) -> None:
        links = weights._matrix.data
        is_complete = len(links) == weights.n * (weights.n - 1)
        if self._absorbed.time and is_complete and np.ptp(links) <= 1e-12 * abs(links[0]):
            raise ValueError(
                "Every entity is an equal neighbour of every other, so the time effects absorb the "
                "spatial dependence. Use other weights, or leave out the time effects."
            )

    def _find_dummies(self) -> None:
        spanned = self._fixed.with_dummies(self._layout.to_grid(self.exog, 0.0))
        self._spanned = spanned.option
        if self._effects == "random" and spanned.entity:
            warn(
                "The regressors hold a dummy for each entity, which leaves nothing for random "
                "effects and makes the standard errors too small. Use effects='entity' instead."
            )

    def _check_identified(self) -> None:
        layout = self._layout
        if self.df_resid < 1:
            raise ValueError(
                f"Too few rows: {counted(self.nobs, 'observation')} for "
                f"{self.nobs - self.df_resid:,} effects and parameters. Use more periods or fewer "
                "regressors."
            )
        if self._spatial_names:
            self._check_not_complete(self.w)
        if self._lagged_names:
            self._fixed.check_regressors(layout.to_grid(self.exog, 0.0), self.exog_names)
        removed = self._effects_named("entity") if self._effects == "random" else self._fixed
        columns = layout.to_grid(np.column_stack([self.exog, self.endog]), 0.0)
        removed.check_response(columns, self.endog_names)
        if removed.entity:
            self._warn_of_earlier_responses()

    def _warn_of_earlier_responses(self) -> None:
        found = earlier_responses(self.exog, self.exog_names, self.endog, self._layout)
        if found := [name for name in found if name not in self._endogenous]:
            warn(
                f"The regressors {some(found)} equal the response, or its spatial lag, in an "
                "earlier period. Beside entity effects they are not exogenous, so the estimates "
                "are biased. Leave them out and use DynamicPanelLag or DynamicPanelGMM."
            )

    def _complete_rows(
        self, source: Source, layout: Layout, missing: str, extras: Mapping[str, Any]
    ) -> tuple[Variables, str]:
        """Fixed effects stand in for the first constant, and must absorb nothing else."""
        variables, dropped = super()._complete_rows(source, layout, missing, extras)
        if isinstance(layout, Panel) and (fixed := FixedEffects.named(self._effects)):
            values = variables.exog.to_numpy()
            constants = np.flatnonzero(is_constant(values) & (values[0] != 0))
            if constants.size:
                self._constant_position = int(constants[0])
                name = variables.exog.columns[self._constant_position]
                variables.exog = variables.exog.drop(columns=name)
                kept = {term: [c for c in cs if c != name] for term, cs in variables.terms.items()}
                variables.terms = {term: columns for term, columns in kept.items() if columns}
            if layout.is_balanced:
                grid = layout.to_grid(variables.exog.to_numpy())
                fixed.check_regressors(grid, list(variables.exog.columns))
        return variables, dropped

    def _count_parameters(self) -> None:
        super()._count_parameters()
        self.df_resid -= self._fixed.count(self._layout.n_periods, self._layout.n_entities)

    def _covariance(self, cov_type: str, **options: object) -> Covariance:
        covariance, is_random = super()._covariance(cov_type, **options), self._effects == "random"
        if isinstance(covariance, HC0) and (self._absorbed.entity or is_random):
            raise ValueError(
                f"cov_type={cov_type!r} needs independent residuals, but entity effects tie those "
                "of an entity together. Use cov_type='cluster', which allows unequal variances too."
            )
        if isinstance(covariance, PanelClusters):
            if is_random and covariance.splits_entities:
                raise ValueError(
                    "groups splits entities, whose rows share a random effect. Use groups that are "
                    "constant over time, or effects='entity'."
                )
            if self._absorbed.entity and not self._specify().gaps:
                covariance.allow_for_entity_effects()
            if self._from_products:
                covariance.check_bias(self._layout, self._from_products)
        return covariance

    @property
    def _from_products(self) -> Sequence[str]:
        """The parameters that are learnt from products of neighbours' errors."""
        return self._spatial_names

    @property
    def effects(self) -> str:
        """The kind of effects: "entity", "time", "twoways", "random" or "pooled"."""
        return self._effects

    @property
    @abstractmethod
    def error_structure(self) -> str:
        """Where a random effect enters: "baltagi" or "kkp"."""

    @property
    def _panel_facts(self) -> PanelFacts:
        return PanelFacts(self._layout, self._effects, self.error_structure)

    def _effects_named(self, effects: str) -> FixedEffects:
        return FixedEffects.on(self._layout, effects)

    @property
    def _fixed(self) -> FixedEffects:
        return self._effects_named(self._effects)

    @property
    def _absorbed(self) -> FixedEffects:
        """The fixed effects, with any of which the regressors hold a full set of dummies."""
        if self._spanned is None or self._effects == "random":
            return self._fixed
        return self._effects_named(self._spanned)

    @cached_property
    def _sample(self) -> Sample:
        exog, endog = map(self._layout.to_grid, (still_there(self.exog), self.endog))
        error = self._error.operator if self._error else None
        return Sample(exog, endog, self._operator, self._spatial_names, error)

    @abstractmethod
    def _effects_at(self, params: Array) -> Effects: ...

    @abstractmethod
    def _variance_ratio(self, params: Array) -> float:
        """The variance of random effects over that of the innovations."""

    def _new_table(self, exog: Any, transform: bool = True) -> pd.DataFrame:
        table, at = self._columns.new_table(exog, transform), self._constant_position
        is_matrix = table.index.name == NO_INDEX and table.shape[1] > len(self._given_names)
        if at is not None and is_matrix and table[at].nunique() == 1:
            return table.drop(columns=at)
        return table

    def _new_layout(self, table: pd.DataFrame) -> Panel:
        return self._layout.for_new(table)

    def _spread(self, params: Array, grid: Array) -> Array:
        """A^-1 times each period."""
        return self._lag.solve(params, grid.T).T if self._lag else grid

    def _predict(
        self, params: Array, design: Array, layout: Panel, effects: Array | float, which: str
    ) -> Array:
        check_option("which", which, ("reduced_form", "trend"))
        trend = layout.to_grid(design @ params[: len(self.exog_names)]) + effects
        return layout.from_grid(trend if which == "trend" else self._spread(params, trend))

    def predict(
        self, params: Any, exog: Any = None, which: str = "reduced_form", *, effects: bool = True
    ) -> Array:
        """Predict the rows of the model at given parameters.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.
        exog : array_like, optional
            The full design matrix, spatial lags included; by default the model's.
        which : {"reduced_form", "trend"}
            (I - rho W)^-1 (X b + effects), or X b + effects.
        effects : bool
            Include the effects that go with ``params``.

        Returns
        -------
        ndarray
            A value for each row.
        """
        check_flags(effects=effects)
        params = self._checked_params(params)
        still_there(self.exog)
        design = self.exog if exog is None else np.asarray(exog, dtype=float)
        if design.shape != self.exog.shape:
            raise ValueError(
                f"exog must have the shape {self.exog.shape}, not {design.shape}. For other "
                "periods use the predict method of the results."
            )
        offset = self._effects_at(params).grid if effects else 0.0
        return self._predict(params, design, self._layout, offset, which)
