"""The regressors of a dynamic panel: its lags in time, their names and their checks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_option, counted, some, still_there
from .._typing import Array
from ..base.model import SpatialModel
from ..base.specification import PanelFacts, Specification
from ..data import exogeneity, likeness, regressors
from ..data.fixed_effects import FixedEffects
from ..data.layout import Layout
from ..data.panel_layout import Panel, lag_grid
from ..data.periods import check_periods
from ..data.source import Source, Variables
from ..formula.expressions import same_values
from ..formula.text import lag_name
from .period_dummies import period_dummies
from .terms import UNLAGGED, TimeLags, time_lag_name, without_time_lag


def _as_in(exog: pd.DataFrame, part: pd.DataFrame) -> list[str]:
    """The names that the columns of ``part`` have in ``exog``, where b:a may be spelt a:b."""
    names = []
    for name, column in part.items():
        coded_alike = (other for other in exog if other.count("[T.") == name.count("[T."))
        equal = (other for other in coded_alike if same_values(exog[other], column))
        names.append(name if name in exog else next(equal, name))
    return names


class LaggedPanel(SpatialModel):
    """``endog`` and ``exog`` cover every period, and hold no lags in time.

    ``_sources`` maps each coefficient to the series that it multiplies (the response, its spatial
    lag or a column of ``exog``) and the lag in time. The first ``_initial`` periods only supply
    lags. A grid is indexed by period, entity and any further axes.
    """

    _layout: Panel
    _sources: dict[str, tuple[str, int]]
    _initial: int
    effects: str
    _takes_endogenous = True
    _has_period_dummies = False  # among the regressors that the caller gave

    def _prepare_lags(
        self, source: Source, panel: Panel, lags: TimeLags, effects: str, durbin: Any, missing: str
    ) -> dict[str, list[str]]:
        """Initialise the model, and return the columns of ``exog`` by term."""
        check_option("effects", effects, ("entity", "twoways"))
        check_periods(panel)
        self.effects = effects
        variables = self._prepare(source, panel, durbin, missing, lags.extras)
        y = self.endog_names
        if any(power > 1 for power, _ in lags.response):
            raise ValueError(f"A lag of the response can be inside W() only once: W(L({y})).")
        pairs = [(lag_name(y) if power else y, lag) for power, lag in sorted(lags.response)]
        pairs += self._regressor_lags(variables, lags, durbin)
        regressors.check_names([time_lag_name(*pair) for pair in pairs], y)
        self._sources = {time_lag_name(*pair): pair for pair in pairs}
        exog_terms, self._terms = self._terms, {}
        term_of = {name: term for term, columns in exog_terms.items() for name in columns}
        for name, (series, lag) in self._sources.items():
            self._terms.setdefault(time_lag_name(term_of.get(series, series), lag), []).append(name)
        self._initial = max(lag for _, lag in pairs)
        if self._lag:
            self._sources["rho"] = (lag_name(y), 0)
        return exog_terms

    def _complete_rows(
        self, source: Source, layout: Layout, missing: str, extras: Mapping[str, object]
    ) -> tuple[Variables, str]:
        """A dummy for every period is too many for the fitted ones, so the effects take over."""
        assert isinstance(layout, Panel)
        variables, dropped = super()._complete_rows(source, layout, missing, extras)
        if dummies := period_dummies(variables.exog, layout):
            self.effects, self._has_period_dummies = "twoways", True
            variables.exog = variables.exog.drop(columns=dummies)
            left = {t: [n for n in ns if n not in dummies] for t, ns in variables.terms.items()}
            variables.terms = {term: names for term, names in left.items() if names}
        return variables, dropped

    def _regressor_lags(
        self, variables: Variables, lags: TimeLags, durbin: Any
    ) -> list[tuple[str, int]]:
        """Each column of ``exog`` with each lag in time at which it enters."""
        if self.endog_names in self.exog_names:
            raise ValueError(f"A regressor has the name of the response, {self.endog_names!r}.")
        given = {term: _as_in(variables.exog, part) for term, part in variables.extras.items()}
        shifted = [(name, lag) for term, lag in lags.regressors for name in given[term]]
        if unknown := [name for name, _ in shifted if name not in self._given_names]:
            raise ValueError(
                f"L() needs the columns {some(unknown)}, which the formula does not give. Keep "
                "its intercept, and do not list them in drop_cols."
            )
        current = [*given.get(UNLAGGED, self._given_names), *self._constant_names]
        pairs = [(name, 0) for name in self._given_names if name in current or not shifted]
        pairs += shifted
        if isinstance(durbin, bool | np.bool_):
            pairs += [(lag_name(name), lag) for name, lag in pairs if name in self._lagged_names]
        else:
            pairs += [(lag_name(name), 0) for name in self._lagged_names]
        return list(dict.fromkeys(pairs))

    def _distinct_columns(self, exog: Array, names: list[str]) -> tuple[Array, list[str]]:
        """In ``center(x) + L(x)`` two columns hold one variable; each has a lag of its own."""
        copies = {match.column for match in likeness.copies_among(exog)}
        kept = [j for j in range(len(names)) if j not in copies]
        return (exog[:, kept] if copies else exog), [names[j] for j in kept]

    def _check_exogenous(self, instrumented: Collection[str] = ()) -> None:
        y = self.endog_names
        exogeneity.refuse_as_exogenous([n for n in self._from_response if n not in instrumented], y)
        earlier = exogeneity.earlier_responses(self.exog, self.exog_names, self.endog, self._layout)
        if undeclared := [name for name in earlier if name not in instrumented]:
            raise ValueError(
                f"The regressors {some(undeclared)} equal the response, or its spatial lag, in an "
                f"earlier period, so they are not exogenous. Leave them out: the model has L({y}), "
                f"and DynamicPanelGMM also takes L({y}, 2)."
            )
        self._from_response = [*self._from_response, *earlier]

    @property
    def _column_terms(self) -> Mapping[str, Sequence[str]]:
        terms: dict[str, list[str]] = {}
        for term, names in self._terms.items():
            for series, lag in (self._sources[name] for name in names if name in self._sources):
                terms.setdefault(without_time_lag(term, lag), []).append(series)
        return terms

    def _name_parameters(self, constant: bool, time_names: Collection[str] = ()) -> None:
        """Settle the parameters; the effects absorb a constant unless ``constant`` is true."""
        if not constant:
            self._sources = {
                name: pair
                for name, pair in self._sources.items()
                if pair[0] not in self._constant_names
            }
        self.k_constant = int(constant and bool(self._constant_names))
        names = [name for name in self._sources if name != "rho"]
        self.data.param_names = [*names, *time_names, *self._spatial_names]
        self._count_parameters()

    def _check_length(self, further: int, reason: str) -> None:
        if self._n_fitted < further:
            raise ValueError(
                f"Too few periods: the panel has {self._layout.n_periods} but the model needs at "
                f"least {self._initial + further}, because lags use up the first "
                f"{counted(self._initial, 'period')} and {reason} {further} more."
            )

    def _check_identified(self, names: list[str]) -> None:
        """Refuse a sample too small, and regressors among ``names`` that the effects absorb."""
        regressors.check_row_count(self.nobs, self.nobs - self.df_resid)
        grid = np.stack([*map(self._column, names), self._response], axis=-1)
        FixedEffects(True, False).check_response(grid[..., -1:], self.endog_names)
        common = grid[:, 0, :-1][:, ~np.ptp(grid[..., :-1], axis=1).any(axis=0)]
        if self.effects == "entity" and common.shape[1] >= self._n_fitted:
            raise ValueError(
                f"{common.shape[1]} regressors vary only by period, but lags and effects leave "
                f"room for {self._n_fitted - 1}. For time dummies use effects='twoways' instead."
            )
        self._fixed.check_regressors(grid[..., :-1], names)
        self._fixed.check_response(grid, self.endog_names)

    def _with_panel_facts(self, declared: Specification) -> Specification:
        names = self._regressor_names
        series = {name: self._sources[name][0] for name in names if name in self._sources}
        lagged = {*declared.spatial_lags, lag_name(self.endog_names)}
        return replace(
            declared,
            spatial_lags=tuple(name for name in series if series[name] in lagged),
            built_in=tuple(n for n in names if n not in series or self._is_response(series[n])),
            panel=PanelFacts(self._layout, self.effects, initial_periods=self._initial),
        )

    @property
    def _regressor_names(self) -> list[str]:
        return [name for name in self.data.param_names if name not in self._spatial_names]

    def _equation_regressors(self) -> pd.DataFrame:
        return pd.DataFrame(
            {name: self._rows(self._column(name)) for name in self._regressor_names}
        )

    @property
    def _fixed(self) -> FixedEffects:
        return FixedEffects.named(self.effects)

    @property
    def _absorbed(self) -> FixedEffects:
        """The fixed effects, with any that the regressors span."""
        return FixedEffects.named("twoways" if self._has_period_dummies else self.effects)

    @property
    def _has_neighbours_response(self) -> bool:
        return any(series == lag_name(self.endog_names) for series, _ in self._sources.values())

    @property
    def _is_spatial(self) -> bool:
        return bool(
            self._spatial_names or self._has_neighbours_response or self._columns.spatial_lags
        )

    @property
    def _n_fitted(self) -> int:
        return self._layout.n_periods - self._initial

    @property
    def _linear_names(self) -> list[str]:
        return [name for name in self.data.param_names if name != "lambda"]

    def _is_response(self, series: str) -> bool:
        return series in (self.endog_names, lag_name(self.endog_names))

    def _spatial_lag(self, grid: Array) -> Array:
        return lag_grid(self.w._matrix, grid)

    @cached_property
    def _series(self) -> dict[str, Array]:
        """Grids, for all periods, of the response, its spatial lag and the columns of ``exog``."""
        y = self._layout.to_grid(still_there(self.endog))
        columns = map(self._layout.to_grid, self.exog.T)
        series = dict(zip(self.exog_names, columns, strict=True))
        return series | {self.endog_names: y, lag_name(self.endog_names): self._spatial_lag(y)}

    def _shifted(self, grid: Array, lag: int) -> Array:
        """The values ``lag`` periods before each fitted period."""
        return grid[self._initial - lag : len(grid) - lag]

    def _column(self, name: str) -> Array:
        series, lag = self._sources[name]
        return self._shifted(self._series[series], lag)

    @cached_property
    def _regressors(self) -> Array:
        """A grid of the fitted periods with a column for each parameter but lambda."""
        return np.stack([self._column(name) for name in self._linear_names], axis=-1)

    @property
    def _response(self) -> Array:
        return self._series[self.endog_names][self._initial :]

    def _rows(self, fitted: Array) -> Array:
        """A grid of the fitted periods in the caller's row order, with NaN in the initial ones."""
        padded = np.pad(fitted, ((self._initial, 0), (0, 0)), constant_values=np.nan)
        return self._layout.from_grid(padded)
