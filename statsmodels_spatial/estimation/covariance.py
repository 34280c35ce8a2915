"""The types of covariance: their names, checks, degrees of freedom and notes.

A model lists the types that it accepts, and supplies the scores that they are made from.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

import numpy as np

from .._checks import check_count, check_flags, counted, warn
from .._typing import Array
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..data.periods import check_order, ignored_gap
from ..data.side_variables import group_codes
from ..data.stacked import stack_of
from ..linalg.projection import basis_of
from ..weights.convert import row_of_entries
from .clusters import Clusters
from .hac import HAC_KEYWORDS, hac_kernel, kernel_variance

Keywords: TypeAlias = Mapping[str, object]

FEW_CLUSTERS = 20
FULL_LEVERAGE = 1 - 1e-9
_FEW_PERIODS = 20
_LINKS_INSIDE = 0.1  # the share of the weights inside clusters from which a bias is likely


class Covariance:
    """A type of covariance, with its options checked against the sample."""

    name: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()  # the keys that ``cov_kwds`` may have
    df: int | None = None  # of t and F tests, if not the residuals' own

    def __init__(self, layout: Layout, given: Keywords) -> None:
        self.settings: dict[str, object] = {}  # becomes the results' cov_kwds
        self.repeat: Keywords | None = None  # the cov_kwds of a refit, which has no DataFrame

    def stretch(self, regressors: Array, absorbed: float = 0.0) -> Array:
        """What each residual is multiplied by; fixed effects have the leverage ``absorbed``."""
        return np.ones(len(regressors))

    def variance(self, scores: Array) -> Array:
        """That of the sum of the rows."""
        return scores.T @ scores

    def factor(self, nobs: float, df_resid: float) -> float:
        """What the whole covariance is multiplied by."""
        return 1.0

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        """What a summary says of it."""
        return []


class Nonrobust(Covariance):
    """The errors are as the model says."""

    name = "nonrobust"


class Observed(Covariance):
    """The errors are as the model says, and the information is minus the Hessian."""

    name = "observed"


class Sandwich(Covariance):
    """The errors are independent and share one distribution, of any shape."""

    name = "sandwich"


class HC0(Covariance):
    """The errors are independent, with any variances."""

    name = "HC0"


class HC1(HC0):
    """With a correction for the degrees of freedom."""

    name = "HC1"

    def factor(self, nobs: float, df_resid: float) -> float:
        return nobs / df_resid


class HC2(HC0):
    """Each squared residual is divided by one minus its leverage."""

    name, _power = "HC2", 0.5

    def stretch(self, regressors: Array, absorbed: float = 0.0) -> Array:
        leverage = absorbed + np.sum(basis_of(regressors) ** 2, axis=1)
        if count := int(np.sum(leverage > FULL_LEVERAGE)):
            raise ValueError(full_leverage(self.name, count))
        return (1 - leverage) ** -self._power


class HC3(HC2):
    """Each residual is divided by one minus its leverage."""

    name, _power = "HC3", 1.0


HETEROSKEDASTIC = (HC0, HC1, HC2, HC3)


def full_leverage(name: str, count: int) -> str:
    return (
        f"{name} divides by one minus the leverage, which is zero in {counted(count, 'row')}, as "
        "when a category has one member. Merge rare categories, or use cov_type='HC1'."
    )


class EntityRobust(Covariance):
    """Arellano and Bond's: each entity has its own variances."""

    name = "robust"


class SpatialHAC(Covariance):
    """The errors are also correlated between near regions, by ``kernel``."""

    name, keywords = "HAC", HAC_KEYWORDS

    def __init__(self, layout: Layout, given: Keywords) -> None:
        super().__init__(layout, given)
        self.kernel, self.settings = hac_kernel(layout, given)

    def variance(self, scores: Array) -> Array:
        return kernel_variance(self.kernel, scores)

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        listed = ", ".join(f"{name} = {value}" for name, value in settings.items())
        return [f"Spatial HAC covariance: {listed}."] if settings else []


class Clustered(Covariance):
    """The errors are independent between groups of rows, and anything within each."""

    name = "cluster"
    keywords: ClassVar[tuple[str, ...]] = ("groups", "use_correction")
    _units = "clusters"

    def __init__(self, layout: Layout, given: Keywords) -> None:
        super().__init__(layout, given)
        check_flags(use_correction=given.get("use_correction"))
        self._corrected = bool(given.get("use_correction", True))
        self.clusters = Clusters(self._codes(layout, given))
        count = self.clusters.count
        self.df, self.correction = count - 1, count / (count - 1) if self._corrected else 1.0
        if count < FEW_CLUSTERS:
            warn(
                f"Clustered standard errors need many {self._units}; with {count} they tend to be "
                "too small."
            )

    def _codes(self, layout: Layout, given: Keywords) -> Array:
        codes = cluster_codes(layout, given)
        if codes.shape[1] > 1:
            raise ValueError(
                "groups has two variables, but only SLX clusters two ways. Give one, such as the "
                "coarser of them."
            )
        self.repeat = {**given, "groups": codes[:, 0]}
        self.settings, self._units = {"n_groups": int(codes.max()) + 1}, "clusters"
        return codes[:, 0]

    def variance(self, scores: Array) -> Array:
        return super().variance(self.clusters.sum(scores))

    def factor(self, nobs: float, df_resid: float) -> float:
        return self.correction * (nobs - 1) / df_resid if self._corrected else 1.0

    def count_only(self, is_complete: Array) -> None:
        """A cluster without a complete row tells nothing of the variance, so it is not counted."""
        count = len(np.unique(self.clusters.codes[is_complete]))
        if count == self.clusters.count:
            return
        if count == 1:
            raise ValueError("All the complete rows are in one cluster. Use smaller groups.")
        self.df, self.correction = count - 1, count / (count - 1) if self._corrected else 1.0
        if "n_groups" in self.settings:
            self.settings["n_groups"] = count
        if count < FEW_CLUSTERS:
            warn(
                f"Only {count} of the {self.clusters.count:,} {self._units} have a complete row. "
                "With so few, clustered standard errors tend to be too small."
            )

    def check_bias(self, layout: Layout, spatial_names: Sequence[str]) -> None:
        """For a fit that learns from products of neighbours' errors: a shock that a cluster
        shares then passes for spatial dependence."""
        matrix, codes = layout.weights._matrix, self.clusters.codes
        periods = layout.to_grid(codes) if isinstance(layout, Panel) else codes[None]
        if stacked := stack_of(layout):
            matrix, periods = stacked.stack._matrix[: len(codes), : len(codes)], codes[None]
        rows, sizes = row_of_entries(matrix), np.abs(matrix.data)
        share = np.mean([sizes @ (c[rows] == c[matrix.indices]) for c in periods]) / sizes.sum()
        if share <= _LINKS_INSIDE:
            return
        note = (
            f"{share:.0%} of the weights link members of one cluster, so a shock that a cluster "
            f"shares biases {' and '.join(spatial_names)}, which no covariance mends."
        )
        if "rho" not in spatial_names:
            note += " The coefficients stay consistent."
        elif not isinstance(layout, Panel):
            note += " SpatialLagGMM with the same clusters stays consistent."
        warn(note)
        self.settings["caution"] = note

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        if "n_groups" not in settings:
            return []
        notes = [f"The standard errors allow for {settings['n_groups']:,} clusters."]
        return [*notes, str(settings["caution"])] if "caution" in settings else notes


def cluster_codes(layout: Layout, given: Keywords) -> Array:
    """The cluster of each row in use, with a column for each of one or two variables."""
    if given.get("groups") is None:
        raise ValueError(
            "cov_type='cluster' needs cov_kwds={'groups': ...}, with the name of a column or a "
            "value for each row."
        )
    codes = group_codes(layout, given["groups"])
    if codes.shape[1] > 2:
        raise ValueError(f"groups has {codes.shape[1]} columns. Give a column for each variable.")
    if not codes.max(axis=0).all():
        raise ValueError("groups puts every row in one cluster. Use a variable with many values.")
    return codes


class EntityClusters(Clustered):
    """The clusters are a panel's entities. ``grid`` has their codes by period and entity."""

    keywords: ClassVar[tuple[str, ...]] = ()
    _units = "entities"

    def __init__(self, layout: Layout, given: Keywords) -> None:
        assert isinstance(layout, Panel)
        super().__init__(layout, given)
        self.grid = layout.to_grid(self.clusters.codes)

    def _codes(self, layout: Layout, given: Keywords) -> Array:
        assert isinstance(layout, Panel)
        if given.get("groups") is not None:
            return super()._codes(layout, given)
        self.repeat = given or None
        return layout.entity_codes

    def factor(self, nobs: float, df_resid: float) -> float:
        return 1.0  # ``correction`` applies only to the part of a covariance that is clustered


class PanelClusters(EntityClusters):
    """The entities, or any other groups of a panel's rows."""

    keywords = Clustered.keywords

    @property
    def splits_entities(self) -> bool:
        return bool((np.nanmin(self.grid, axis=0) < np.nanmax(self.grid, axis=0)).any())

    def allow_for_entity_effects(self) -> None:
        """In clusters that split entities, removing the means shrinks the residuals."""
        periods = len(self.grid)
        if self._corrected and self.splits_entities:
            self.correction = max(self.correction, periods / (periods - 1))


class DriscollKraay(Covariance):
    """The errors may be correlated between entities, and over up to ``lags`` periods."""

    name, keywords = "driscoll-kraay", ("maxlags", "use_correction")

    def __init__(self, layout: Layout, given: Keywords) -> None:
        assert isinstance(layout, Panel)
        super().__init__(layout, given)
        periods, option = layout.n_periods, given.get("maxlags")
        if periods < 3:
            raise ValueError(
                "Driscoll-Kraay standard errors need many periods, and there are two. "
                "Use cov_type='cluster'."
            )
        default = int(4 * (periods / 100) ** (2 / 9))
        self.lags = lags = check_count("maxlags", default if option is None else option, 0)
        if lags >= periods:
            raise ValueError(f"maxlags must be below the number of periods, {periods}, not {lags}.")
        if lags:
            check_order(layout, "Driscoll-Kraay lags need the order of the periods, or maxlags=0. ")
            if gap := ignored_gap(layout.periods, "the Driscoll-Kraay covariance"):
                warn(gap)
        if periods < _FEW_PERIODS:
            warn(
                f"Driscoll-Kraay standard errors need many periods; with {periods} they tend to "
                "be too small. Consider cov_type='cluster', or use_t=True."
            )
        self.df, self.settings = periods - 1, {"maxlags": lags}
        check_flags(use_correction=given.get("use_correction"))
        self._corrected = bool(given.get("use_correction", True))
        self.repeat = {**given, "maxlags": lags}

    def variance(self, scores: Array) -> Array:
        """That of the sum of the rows, one for each period, with Bartlett's weights."""
        periods, centred = len(scores), scores - scores.mean(axis=0)
        total, kernel_sum = centred.T @ centred, float(periods)
        for lag in range(1, self.lags + 1):
            weight, product = 1 - lag / (self.lags + 1), centred[lag:].T @ centred[:-lag]
            total += weight * (product + product.T)
            kernel_sum += 2 * weight * (periods - lag)
        left = 1 - kernel_sum / periods**2  # the share that centring leaves
        return total / left if self._corrected else total

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        return [f"Driscoll-Kraay covariance with maxlags={settings['maxlags']}."]
