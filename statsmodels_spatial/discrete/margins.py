"""Marginal effects with the interface of statsmodels' ``get_margeff``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_alpha, check_flags, check_option, some, still_there
from .._typing import Array
from ..formula.expressions import same_values
from ..output.tables import Summarizable, Summary, estimate_headers, estimates_table, facts_table
from ..postestimation.impacts import KINDS
from .effects import Effects

if TYPE_CHECKING:
    from .probit import SpatialProbit
    from .results import SpatialProbitResults

_LABELS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
_SUMMARIES: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "zero": lambda column: 0.0,
}


class MarginalEffects(Summarizable):
    """What ``SpatialProbitResults.get_margeff`` returns.

    Attributes
    ----------
    margeff : ndarray
        An effect for each regressor; with ``at="all"``, a row of them for each region.
    margeff_se, margeff_cov : ndarray or None
        Standard errors and covariances by the delta method; None with ``at="all"``.
    margeff_options : dict
        ``at``, ``method`` and ``kind``.
    """

    def __init__(
        self,
        names: list[str],
        response: str,
        options: dict[str, str],
        effects: Array,
        cov: Array | None,
    ) -> None:
        self._names, self._response, self.margeff_options = names, response, options
        self.margeff, self.margeff_cov = effects, cov
        self.margeff_se = None if cov is None else np.sqrt(np.maximum(np.diag(cov), 0))

    def _errors(self) -> Array:
        if self.margeff_se is None:
            raise ValueError("With at='all' only margeff is available. Use at='overall'.")
        return self.margeff_se

    @property
    def tvalues(self) -> Array:
        """The z-values; zero for an effect that the model fixes at zero."""
        errors = self._errors()
        return np.divide(self.margeff, errors, out=np.zeros(len(errors)), where=errors > 0)

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values."""
        return 2 * special.ndtr(-np.abs(self.tvalues))

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Confidence intervals from the normal distribution.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        ndarray
            The lower and upper limit of each effect.
        """
        check_alpha(alpha)
        half_widths = np.outer(self._errors(), special.ndtri([alpha / 2, 1 - alpha / 2]))
        return self.margeff[:, None] + half_widths

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects with their standard errors, tests and intervals.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
            A row for each regressor, under statsmodels' column titles.
        """
        columns = [self.margeff, self._errors(), self.tvalues, self.pvalues, self.conf_int(alpha)]
        titles = ["Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        label = _LABELS[self.margeff_options["method"]]
        return pd.DataFrame(np.column_stack(columns), self._names, [label, *titles])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The effects as a table.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        Summary
        """
        frame, options = self.summary_frame(alpha), self.margeff_options
        frame.columns = estimate_headers(alpha, first=frame.columns[0])
        facts = facts_table(
            [("Dep. Variable", self._response), ("Effect", options["kind"])],
            [("Method", options["method"]), ("At", options["at"])],
            "Spatial Probit Marginal Effects",
        )
        return Summary([facts, estimates_table(frame)])

    def __repr__(self) -> str:
        return repr(self.margeff) if self.margeff_se is None else super().__repr__()


def marginal_effects(
    results: SpatialProbitResults, options: dict[str, str], atexog: Any, dummy: bool, count: bool
) -> MarginalEffects:
    """The work of ``get_margeff``."""
    at, method, kind = options["at"], options["method"], options["kind"]
    check_option("at", at, ("overall", *_SUMMARIES, "all"))
    check_option("method", method, tuple(_LABELS))
    check_option("kind", kind, KINDS)
    check_flags(dummy=dummy, count=count)
    model = results.model
    names, selector = model._record.regressors, model._record.selector
    model._requested_impacts(None, None).warn_of_shared(remedy="Use impacts(by='variable')")
    is_regressor = selector[:, 0].any(axis=1)
    if method.endswith("ex") and (dummy or count):
        raise ValueError(f"method={method!r} is not allowed for discrete variables. Use 'dydx'.")
    if method.endswith("ex") and not is_regressor.all():
        lag_only = [name for name, own in zip(names, selector[:, 0], strict=True) if not own.any()]
        raise ValueError(
            f"method={method!r} needs the values of {some(lag_only)}, of which the model has only "
            "the spatial lag. Use 'dydx' or 'eydx'."
        )
    values = still_there(model.exog) @ selector[:, 0].T
    is_binary = is_regressor & np.isin(values, (0, 1)).all(axis=0)
    is_count = is_regressor & ~is_binary & ((values % 1 == 0) & (values >= 0)).all(axis=0)
    dummies = _factors(
        model._record.terms, values, np.flatnonzero(is_binary & bool(dummy)).tolist()
    )
    counts = np.flatnonzero(is_count & bool(count)).tolist()
    exog, own_lags = _design_at(model, at, atexog)
    stepped = range(len(names)) if method.endswith("ex") else list(dummies)
    if selector[stepped][..., own_lags].any():
        raise ValueError(
            "An elasticity, or a dummy's change from 0 to 1, moves a spatial lag together with its "
            f"regressor. Leave {some([model.exog_names[j] for j in own_lags])} out of atexog."
        )
    effects = Effects(model, exog, method, dummies, counts)
    row = KINDS.index(kind)
    if at == "all":
        local = effects.local(results.params)[row]
        return MarginalEffects(names, model.endog_names, options, local, None)
    average, slopes = (part[row] for part in effects.linearized(results._uncertainty))
    return MarginalEffects(names, model.endog_names, options, average, slopes @ slopes.T)


def _factors(terms: list[str], values: Array, dummies: list[int]) -> dict[int, list[int]]:
    """For each dummy, the dummies of its term, if no region has two of them."""
    found = {}
    for dummy in dummies:
        levels = [other for other in dummies if terms[other] == terms[dummy]]
        found[dummy] = levels if values[:, levels].sum(axis=1).max() <= 1 else [dummy]
    return found


def _design_at(model: SpatialProbit, at: str, atexog: Any) -> tuple[Array, list[int]]:
    """The design matrix with the chosen values in every region.

    Lags follow their regressors, except those listed, which ``atexog`` has set to other values.
    """
    exog, selector = model.exog.copy(), model._record.selector
    given = _set_values(exog, model.exog_names, atexog)
    if at in _SUMMARIES:
        for j in np.flatnonzero(selector.any(axis=(0, 1))):
            exog[:, j] = _SUMMARIES[at](exog[:, j])
    has_own = selector[:, 0].any(axis=1)
    change = (exog - model.exog) @ selector[:, 0].T
    implied = model.exog.copy()
    for power in range(1, selector.shape[1]):
        change = model._layout.lag(change)
        implied += change @ selector[:, power]
    own_lags = []
    for j in np.flatnonzero(selector[has_own, 1:].any(axis=(0, 1))):
        if j in given and not same_values(exog[:, j], implied[:, j]):
            own_lags.append(int(j))
        else:
            exog[:, j] = implied[:, j]
    return exog, own_lags


def _set_values(exog: Array, names: list[str], atexog: Any) -> list[int]:
    """Write ``atexog`` into ``exog``, and return the columns that it has set."""
    given = []
    if isinstance(atexog, Mapping):
        for key, value in atexog.items():
            if key not in names and key not in range(len(names)):
                raise ValueError(f"atexog has {key!r}; the columns are {some(names, 20)}.")
            given.append(names.index(key) if key in names else key)
            exog[:, given[-1]] = value
    elif atexog is not None:
        if np.shape(atexog) not in (exog.shape, exog.shape[1:], (1, len(names))):
            raise ValueError(f"atexog needs a value for each of {some(names, 20)}.")
        exog[:], given = atexog, list(range(len(names)))
    if not np.isfinite(exog).all():
        raise ValueError("atexog has missing or infinite values. Give finite ones.")
    return given
