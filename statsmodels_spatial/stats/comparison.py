"""Several fitted models side by side."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._checks import check_count, check_flags, some
from ..base.statsmodels_view import view_of
from ..base.view import Fit, FitView, is_fit
from ..output.tables import Summarizable, Summary, Table, number
from ..postestimation.impacts import KINDS

_FIT_LABELS = {"nobs": "No. Observations", "llf": "Log-Likelihood", "aic": "AIC", "bic": "BIC"}
_STAR_LEVELS = (0.1, 0.05, 0.01)
# For "params" and each kind of impact, a frame with these columns and a row for each term.
_COLUMNS = ("", "_se", "_pvalue")
Blocks = dict[str, pd.DataFrame]


class Comparison(Summarizable):
    """The result of ``compare``. Printing it shows the table.

    Attributes
    ----------
    comparable : bool
        Whether all the log-likelihoods, and so AIC and BIC, are of the same data.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        comparable: bool,
        notes: Sequence[str],
        stars: bool,
        decimals: int,
    ) -> None:
        self.comparable = comparable
        self._frame, self._notes, self._stars, self._decimals = frame, list(notes), stars, decimals

    def summary_frame(self) -> pd.DataFrame:
        """The numbers, with a column for each model and NaN where it has no such value.

        The first level of the index is "params", "direct", "indirect" or "total", each also with
        "_se" and "_pvalue", and "fit". The second is the term, or nobs, llf, aic and bic.
        """
        return self._frame.copy()

    def summary(self) -> Summary:
        """The comparison as a table."""
        blocks = {
            str(name): block.droplevel(0)
            for name, block in self._frame.groupby(level=0, sort=False)
        }
        rows: list[list[str]] = []
        blank = [""] * self._frame.shape[1]
        for name in ("params", *KINDS):
            if name in blocks:
                rows += [] if name == "params" else [[f"{name.capitalize()} impacts", *blank]]
                rows += [
                    *self._estimate_rows(*(blocks[name + end] for end in _COLUMNS)),
                    ["", *blank],
                ]
        for name, *values in blocks["fit"].itertuples():
            decimals = 0 if name == "nobs" else 3
            rows.append(
                [_FIT_LABELS[name], *("" if np.isnan(v) else f"{v:.{decimals}f}" for v in values)]
            )
        legend = "Standard errors in parentheses."
        if self._stars:
            legend += " * p<0.1, ** p<0.05, *** p<0.01."
        return Summary(
            [Table(rows, ["", *self._frame.columns], "Model comparison")], [legend, *self._notes]
        )

    def _estimate_rows(
        self, values: pd.DataFrame, errors: pd.DataFrame, pvalues: pd.DataFrame
    ) -> list[list[str]]:
        rows = []
        for term in values.index:
            cells = map(self._cell, values.loc[term], errors.loc[term], pvalues.loc[term])
            upper, lower = zip(*cells, strict=True)
            rows += [[term, *upper], ["", *lower]]
        return rows

    def _cell(self, value: float, se: float, pvalue: float) -> tuple[str, str]:
        if np.isnan(value):
            return "", ""
        stars = "*" * self._stars * sum(bool(pvalue < level) for level in _STAR_LEVELS)
        below = f"({number(se, self._decimals)})" if se > 0 else ""
        return number(value, self._decimals) + stars, below

    def as_text(self) -> str:
        """The table as plain text."""
        return self.summary().as_text()

    def as_html(self) -> str:
        """The table as HTML."""
        return self.summary().as_html()

    def as_latex(self) -> str:
        """The table as LaTeX, for a document that loads ``booktabs``."""
        return self.summary().as_latex()

    def as_csv(self) -> str:
        """The table as comma-separated values."""
        return self.summary().as_csv()


def compare(
    results: Iterable[Fit] | Mapping[Hashable, Fit],
    *,
    impacts: bool = True,
    stars: bool = True,
    decimals: int = 4,
) -> Comparison:
    """One table of the coefficients, impacts, log-likelihood, AIC and BIC of several fits.

    Parameters
    ----------
    results : list or dict of results
        Fits of this package or of statsmodels. The keys of a dict head the columns; otherwise the
        names of the models do.
    impacts : bool
        Include each fit's default ``impacts()``. For OLS the direct and total impacts are the
        coefficients, and for statsmodels' Probit and Logit the average marginal effects.
    stars : bool
        Mark the estimates that are significant at 10%, 5% and 1%.
    decimals : int
        The decimal places of the estimates.

    Returns
    -------
    Comparison
        It prints as text; see ``as_html``, ``as_latex``, ``as_csv`` and ``summary_frame``.
    """
    check_count("decimals", decimals, 0)
    check_flags(impacts=impacts, stars=stars)
    fits = _named(results)
    blocks: dict[str, Blocks] = {}
    measures, notes = {}, []
    for name, fit in fits.items():
        try:
            blocks[name], measures[name] = {"params": _coefficients(fit)}, _criteria(fit)
        except TypeError:  # statsmodels computes these on demand, from data that may be gone
            fit.with_data()
            raise
        if not fit.converged:
            notes.append(f"{name} did not converge; do not rely on its estimates.")
        try:
            blocks[name] |= _impacts(fit) if impacts else {}
        except (NotImplementedError, ValueError) as error:
            notes.append(f"{name} has no impacts. {error}")
        if "total" in blocks[name] and fit.spec.initial_periods:
            notes.append(f"The impacts of {name} are those of the short run.")
    criteria = pd.DataFrame(measures)
    has_likelihood = criteria.loc["llf"].notna()
    if not has_likelihood.all():
        notes.append(f"No likelihood: {', '.join(criteria.columns[~has_likelihood])}.")
    groups = _comparable_groups({name: fits[name] for name in criteria.columns[has_likelihood]})
    if len(groups) > 1:
        notes.append(
            "The log-likelihood, AIC and BIC are not comparable between these groups, whose "
            "samples, responses or kinds of likelihood differ: "
            + "; ".join(f"({', '.join(group)})" for group in groups)
            + "."
        )
    frame = pd.concat({**_side_by_side(blocks), "fit": criteria}, names=["block", "term"])
    return Comparison(frame, len(groups) <= 1, notes, bool(stars), decimals)


def _named(results: object) -> dict[str, FitView]:
    if is_fit(results) or isinstance(results, str) or not isinstance(results, Iterable):
        raise TypeError("compare needs a list or a dict of fits, as in compare([ols, lag]).")
    fits = list(map(view_of, results.values() if isinstance(results, Mapping) else results))
    names = [fit.name for fit in fits]
    if not fits:
        raise ValueError("There is nothing to compare. Give at least one fit.")
    if isinstance(results, Mapping):
        names = [str(name) for name in results]
    counts = Counter(names)
    names = [name if counts[name] == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]
    return dict(zip(names, fits, strict=True))


def _coefficients(fit: FitView) -> pd.DataFrame:
    names, estimates = [str(name) for name in fit.param_names], fit.estimates()
    if not len(estimates) == len(set(names)) == len(names):
        raise ValueError(
            f"compare needs one estimate and standard error for each of a set of distinct names, "
            f"which this {fit.name} fit ({some(names)}) does not have."
        )
    return pd.DataFrame(estimates, names, _COLUMNS)


def _impacts(fit: FitView) -> Blocks:
    frame = fit.impacts()
    return {
        kind: frame[[kind + end for end in _COLUMNS]].set_axis(_COLUMNS, axis=1) for kind in KINDS
    }


def _criteria(fit: FitView) -> pd.Series:
    values = (np.nan, np.nan) if np.isnan(fit.llf) else fit.criteria()
    return pd.Series([fit.nobs, fit.llf, *values], list(_FIT_LABELS), dtype=float)


def _comparable_groups(fits: Mapping[str, FitView]) -> list[list[str]]:
    groups: list[list[str]] = []
    for name, fit in fits.items():
        for group in groups:
            if _same_data(fit, fits[group[0]]):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def _same_data(a: FitView, b: FitView) -> bool:
    if a.nobs != b.nobs or a.spec.likelihood != b.spec.likelihood:
        return False
    if not (a.has_data and b.has_data):  # after remove_data only the name is left
        return bool(a.endog_name == b.endog_name)
    first, second = np.nan_to_num(a.endog), np.nan_to_num(b.endog)
    gap = np.abs(np.sort(first, axis=None) - np.sort(second, axis=None)).max()
    return bool(gap <= 1e-9 * np.ptp(first))


def _side_by_side(blocks: Mapping[str, Blocks]) -> Blocks:
    """For each block and column, a frame with the terms of all models and a column for each."""
    joined = {}
    for block in ("params", *KINDS):
        frames = {name: found[block] for name, found in blocks.items() if block in found}
        terms = list(dict.fromkeys(term for frame in frames.values() for term in frame.index))
        terms.sort(key=lambda term: {"rho": 1, "lambda": 2}.get(term, 0))
        for end in _COLUMNS if terms else ():
            columns = {name: frame[end] for name, frame in frames.items()}
            joined[block + end] = pd.DataFrame(columns).reindex(index=terms, columns=list(blocks))
    return joined
