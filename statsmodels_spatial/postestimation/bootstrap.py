"""The parametric bootstrap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_alpha, check_count, check_option, counted, warn, without_warnings
from .._compat import unwrap
from .._parallel import replicate
from .._typing import Array, Seed
from ..exceptions import ConvergenceWarning
from ..output.tables import Summarizable, Summary, Table, estimate_headers, number


class Bootstrap(Summarizable):
    """Estimates from refitting a model to responses drawn from its own fit.

    Attributes
    ----------
    estimates : Series
        The original estimates.
    draws : DataFrame
        A row for each refit that converged.
    bias, bse : Series
        The mean of the draws less the estimate, and their standard deviation.
    n_failed : int
        The number of refits that failed or did not converge; they are left out.
    """

    def __init__(self, estimates: pd.Series, draws: Array, n_failed: int) -> None:
        self.estimates, self.n_failed = estimates, n_failed
        self.draws = pd.DataFrame(draws, columns=estimates.index)
        self.bias, self.bse = self.draws.mean() - estimates, self.draws.std()

    def conf_int(self, alpha: float = 0.05, method: str = "basic") -> pd.DataFrame:
        """Intervals at the level 1 - ``alpha``.

        "percentile" gives the quantiles of the draws. "basic" reflects them about the estimate,
        which corrects for bias rather than doubling it.
        """
        check_alpha(alpha)
        check_option("method", method, ("basic", "percentile"))
        limits = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2], axis=0)
        if method == "basic":
            limits = 2 * self.estimates.to_numpy() - limits[::-1]
        return pd.DataFrame(limits.T, self.estimates.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns estimate, bias, se, and lower and upper for the basic interval."""
        parts = [self.estimates, self.bias, self.bse, self.conf_int(alpha)]
        return pd.concat(parts, axis=1).set_axis(
            ["estimate", "bias", "se", "lower", "upper"], axis=1
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """``summary_frame`` as a table."""
        rows = [
            [str(row[0]), *map(number, row[1:])] for row in self.summary_frame(alpha).itertuples()
        ]
        header = ["", "estimate", "bias", "std err", *estimate_headers(alpha)[-2:]]
        note = f"Basic intervals from {counted(len(self.draws), 'refit')}"
        note += f"; {self.n_failed:,} more failed." if self.n_failed else "."
        return Summary([Table(rows, header, "Parametric Bootstrap")], [note])


def bootstrap(
    results: Any,
    nrep: int,
    statistic: Callable[[Any], Any] | None,
    rng: Seed,
    n_jobs: int | None,
    disp: bool,
) -> Bootstrap:
    """Refit ``nrep`` times, through the results' ``_simulate_endog`` and ``_fit_options``."""
    check_count("nrep", nrep, 2)
    model = results.model
    if model.endog is None:
        raise ValueError("The bootstrap needs the data, which remove_data has dropped. Fit again.")
    estimates = pd.Series(results.params, model.data.param_names)
    if statistic is not None:
        with without_warnings():  # the statistic expects labelled results, which only fit gives
            estimates = pd.Series(statistic(model.fit(**results._fit_options)), dtype=float)
    outcomes = replicate(
        partial(_refit, results, statistic), nrep, rng=rng, n_jobs=n_jobs, disp=disp
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failures:
        message = f"{len(failures):,} of {nrep:,} refits failed, the first because: {failures[0]}"
        if len(failures) > nrep - 2:
            raise ValueError(message)
        warn(f"{message} They are left out, so the spread may be understated.", ConvergenceWarning)
    draws = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
    return Bootstrap(estimates, draws, len(failures))


def _refit(
    results: Any, statistic: Callable[[Any], Any] | None, generator: np.random.Generator
) -> Array | str:
    """The statistic for one simulated response, or the reason why there is none."""
    with without_warnings():
        endog = results._simulate_endog(generator)
        try:
            refit = results.model._with_endog(endog).fit(**results._fit_options)
            if not getattr(refit, "converged", True):
                return "It did not converge."
            values = unwrap(refit).params if statistic is None else statistic(refit)
        except (ValueError, np.linalg.LinAlgError) as error:
            return str(error)
    return pd.Series(values, dtype=float).to_numpy()
