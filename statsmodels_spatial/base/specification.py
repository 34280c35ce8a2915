"""What a model declares of itself. Tests, plots and summaries read this, never a class's name."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import pandas as pd

from .._typing import Array
from ..data.fixed_effects import FixedEffects
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..estimation.profile import ProfileLikelihood
from ..linalg.operator import Operator
from ..weights.core import Weights
from ..weights.standardize import norm_bound

# "other" is for those of statsmodels' models that are none of ours without the spatial terms.
Response: TypeAlias = Literal["continuous", "binary", "ordered", "censored", "count", "other"]
Method: TypeAlias = Literal["least squares", "likelihood", "moments", "M-estimation", "other"]


@dataclass(frozen=True)
class SpatialTerm:
    """I - rho W, which acts on the response, or I - lambda M, which acts on the errors."""

    name: str
    position: int  # of its parameter, counted from the end
    weights: Weights
    layout: Layout

    @property
    def operator(self) -> Operator:
        return Operator.of(self.weights)

    @cached_property
    def bound(self) -> float:
        """No eigenvalue of the weights is larger."""
        return norm_bound(self.weights._matrix)

    def value(self, params: Array) -> float:
        return float(params[self.position])

    def admits(self, value: float) -> bool:
        """The operator is costly to build, and the bound mostly settles the question."""
        return abs(value) * self.bound < 1 or self.operator.contains(value)

    def lag(self, values: Array) -> Array:
        """W ``values``, which have a row for each row of the model."""
        return self.layout.lag(values, self.weights)

    def filter(self, params: Array, values: Array) -> Array:
        """(I - rho W) ``values``, which have a row for each row of the model."""
        return values - self.value(params) * self.lag(values)

    def solve(self, params: Array, values: Array, transpose: bool = False) -> Array:
        """(I - rho W)^-1 ``values``, which have a row for each unit of the weights."""
        return self.operator.solve(self.value(params), values, transpose)


@dataclass(frozen=True)
class PanelFacts:
    """``initial_periods`` only supply lags; there are none unless the panel is dynamic."""

    layout: Panel
    effects: str
    error_structure: str | None = None  # where random effects enter
    initial_periods: int = 0

    @property
    def fixed(self) -> FixedEffects:
        return FixedEffects.named(self.effects)

    def fitted_grid(self, values: Array) -> Array:
        """Rows of the model by period and entity, without the initial periods."""
        if not self.layout.is_balanced:
            raise ValueError(
                f"This needs a balanced panel, but there are no rows for "
                f"{self.layout.absent_pairs}. Fit the complete entities, with missing='drop'."
            )
        return self.layout.to_grid(values)[self.initial_periods :]


@dataclass(frozen=True)
class GapFacts:
    """Of a sample with unknown values, absent entities or weights that change."""

    option: str  # what the caller passed, for messages
    is_latent: bool  # whether any value is unknown
    is_complete: bool  # whether only the weights change
    is_marginal: bool  # whether the lags of the effects are effects too
    within: Callable[[Array], Array]  # columns in the complete rows, without the effects


@dataclass(frozen=True)
class Specification:
    """It is derived from a model whenever it is wanted, and never saved."""

    response: Response
    method: Method
    # Log-likelihoods can be compared if these are equal. None if there is no likelihood.
    likelihood: Hashable
    # The equation's regressors, with a row for each row of the model; NaN in initial periods.
    regressors: Callable[[], pd.DataFrame]
    spatial_lags: tuple[str, ...] = ()  # the regressors that hold a spatial lag
    endogenous: tuple[str, ...] = ()  # those that are instrumented
    built_in: tuple[str, ...] = ()  # those that the model adds: lags of y in time, dummies
    layout: Layout | None = None  # None for statsmodels' own models
    lag: SpatialTerm | None = None
    error: SpatialTerm | None = None
    panel: PanelFacts | None = None
    gaps: GapFacts | None = None
    profile: Callable[[], ProfileLikelihood] | None = None  # if the estimates maximise one
    offset: Callable[[], Array] | None = None  # what each row's equation has without a coefficient

    @property
    def terms(self) -> list[SpatialTerm]:
        return [term for term in (self.lag, self.error) if term]

    @property
    def spatial_names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def effects(self) -> str:
        return self.panel.effects if self.panel else "pooled"

    @property
    def initial_periods(self) -> int:
        return self.panel.initial_periods if self.panel else 0
