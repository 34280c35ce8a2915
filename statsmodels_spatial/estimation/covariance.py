"""The types of covariance: their names, checks, degrees of freedom and notes.

A model lists the types that it accepts, and supplies the scores that they are made from.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeAlias

from .._checks import check_count, check_option, warn
from .._typing import Array
from ..data.layout import CrossSection, Layout
from ..data.panel_layout import Panel
from ..data.periods import check_order
from .hac import hac_kernel

Keywords: TypeAlias = Mapping[str, object]

_FEW_PERIODS = 20
_FEW_ENTITIES = 20


class Covariance:
    """A type of covariance, with its options checked against the sample."""

    name: ClassVar[str]
    argument: ClassVar[str | None] = None  # the one of ``fit`` that holds its options
    df: int | None = None  # of t and F tests, if not the residuals' own

    def __init__(self, layout: Layout, option: object = None) -> None:
        self.settings: dict[str, object] = {}  # becomes the results' cov_kwds

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        """What a summary says of it."""
        return []


class Nonrobust(Covariance):
    """The errors are as the model says."""

    name = "nonrobust"


class Sandwich(Covariance):
    """The errors are independent and share one distribution, of any shape."""

    name = "sandwich"


class HC0(Covariance):
    """The errors are independent, with any variances."""

    name = "HC0"


class EntityRobust(Covariance):
    """Arellano and Bond's: each entity has its own variances."""

    name = "robust"


class SpatialHAC(Covariance):
    """The errors are also correlated between near regions, by ``kernel``."""

    name, argument = "HAC", "cov_kwds"

    def __init__(self, layout: Layout, option: object = None) -> None:
        assert isinstance(layout, CrossSection)
        self.kernel, self.settings = hac_kernel(layout, option)

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        listed = ", ".join(f"{name} = {value}" for name, value in settings.items())
        return [f"Spatial HAC covariance: {listed}."] if settings else []


class EntityClusters(Covariance):
    """The errors are independent between entities, and anything within each."""

    name = "cluster"

    def __init__(self, layout: Layout, option: object = None) -> None:
        super().__init__(layout)
        count = layout.weights.n
        self.df = count - 1
        if count < _FEW_ENTITIES:
            warn(
                f"Clustered standard errors need many entities; with {count} they tend to be too "
                "small."
            )


class DriscollKraay(Covariance):
    """The errors may be correlated between entities, and over up to ``lags`` periods."""

    name, argument = "driscoll-kraay", "maxlags"

    def __init__(self, layout: Layout, option: object = None) -> None:
        assert isinstance(layout, Panel)
        periods = layout.n_periods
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
        if periods < _FEW_PERIODS:
            warn(
                f"Driscoll-Kraay standard errors need many periods; with {periods} they tend to "
                "be too small. Consider cov_type='cluster', or use_t=True."
            )
        self.df, self.settings = periods - 1, {"maxlags": lags}

    def variance(self, scores: Array) -> Array:
        """That of the sum of the rows, one for each period, with Bartlett's weights."""
        periods, centred = len(scores), scores - scores.mean(axis=0)
        total, kernel_sum = centred.T @ centred, float(periods)
        for lag in range(1, self.lags + 1):
            weight, product = 1 - lag / (self.lags + 1), centred[lag:].T @ centred[:-lag]
            total += weight * (product + product.T)
            kernel_sum += 2 * weight * (periods - lag)
        return total / (1 - kernel_sum / periods**2)  # the share that centring leaves

    @staticmethod
    def notes(settings: Keywords) -> list[str]:
        return [f"Driscoll-Kraay covariance with maxlags={settings['maxlags']}."]


def covariance_type(accepted: Sequence[type[Covariance]], cov_type: str) -> type[Covariance]:
    """The one among ``accepted`` that has this name."""
    by_name = {kind.name: kind for kind in accepted}
    check_option("cov_type", cov_type, list(by_name))
    return by_name[cov_type]


def choose_covariance(
    accepted: Sequence[type[Covariance]], cov_type: str, layout: Layout, options: Keywords
) -> Covariance:
    """``options`` has the arguments of ``fit`` that belong to some type; None if not given."""
    chosen = covariance_type(accepted, cov_type)
    for kind in accepted:
        if kind.argument not in (None, chosen.argument) and options[str(kind.argument)] is not None:
            raise ValueError(
                f"{kind.argument} applies only to cov_type={kind.name!r}, but cov_type is "
                f"{cov_type!r}."
            )
    return chosen(layout, options[chosen.argument] if chosen.argument else None)
