"""The parametric bootstrap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._checks import check_alpha, check_option, counted, warn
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
        """Confidence intervals from the draws.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.
        method : {"basic", "percentile"}
            "percentile" gives the quantiles of the draws. "basic" reflects them about the estimate,
            which corrects for bias rather than doubling it.

        Returns
        -------
        DataFrame
            The lower and upper limit of each estimate.
        """
        check_alpha(alpha)
        check_option("method", method, ("basic", "percentile"))
        limits = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2], axis=0)
        if method == "basic":
            limits = 2 * self.estimates.to_numpy() - limits[::-1]
        return pd.DataFrame(limits.T, self.estimates.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates with their biases, standard errors and basic intervals.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``bias``, ``se``, ``lower`` and ``upper``.
        """
        parts = [self.estimates, self.bias, self.bse, self.conf_int(alpha)]
        return pd.concat(parts, axis=1).set_axis(
            ["estimate", "bias", "se", "lower", "upper"], axis=1
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """``summary_frame`` as a table.

        Parameters
        ----------
        alpha : float
            The intervals have the level 1 - ``alpha``.

        Returns
        -------
        Summary
        """
        rows = [
            [str(row[0]), *map(number, row[1:])] for row in self.summary_frame(alpha).itertuples()
        ]
        header = ["", "estimate", "bias", "std err", *estimate_headers(alpha)[-2:]]
        note = f"Basic intervals from {counted(len(self.draws), 'refit')}"
        note += f"; {self.n_failed:,} more failed." if self.n_failed else "."
        return Summary([Table(rows, header, "Parametric Bootstrap")], [note])


def bootstrap(
    refit: Callable[[np.random.Generator], Array | str],
    estimates: pd.Series,
    nrep: int,
    rng: Seed,
    n_jobs: int | None,
    disp: bool,
) -> Bootstrap:
    """``refit`` gives the statistic for one simulated response, or the reason why there is none."""
    outcomes = replicate(refit, nrep, rng=rng, n_jobs=n_jobs, disp=disp)
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failures:
        message = f"{len(failures):,} of {nrep:,} refits failed, the first because: {failures[0]}"
        if len(failures) > nrep - 2:
            raise ValueError(message)
        warn(f"{message} They are left out, so the spread may be understated.", ConvergenceWarning)
    draws = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
    return Bootstrap(estimates, draws, len(failures))
