"""The result of a statistical test."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from scipy import special

from .tables import Summarizable, Summary, Table, number


@dataclass(frozen=True, repr=False)
class HypothesisTest(Summarizable):
    """The result of a test. Printing it states the null hypothesis.

    Attributes
    ----------
    name, null : str
        The test and its null hypothesis.
    statistic, pvalue : float
    df : int, tuple of int or None
        Degrees of freedom, if the distribution has any.
    distribution : str
        The distribution of the statistic under the null hypothesis.
    """

    name: str
    null: str
    statistic: float
    pvalue: float
    df: Any = None
    distribution: str = "normal"

    @classmethod
    def _chi2(cls, name: str, null: str, statistic: float, df: int) -> Self:
        statistic = max(float(statistic), 0.0)  # rounding can leave a zero slightly negative
        return cls(name, null, statistic, float(special.chdtrc(df, statistic)), int(df), "chi2")

    @classmethod
    def _normal(cls, name: str, null: str, statistic: float) -> Self:
        return cls(name, null, float(statistic), float(2 * special.ndtr(-abs(statistic))))

    def _rows(self) -> list[list[str]]:
        df = "" if self.df is None else f"({str(self.df).strip('()')})"
        return [
            ["Statistic", number(self.statistic)],
            ["Distribution", self.distribution + df],
            ["P-value", f"{self.pvalue:.4g}"],
        ]

    def summary(self) -> Summary:
        """The test as a table."""
        return Summary([Table(self._rows(), title=self.name)], [f"Null hypothesis: {self.null}."])

    def summary_frame(self) -> pd.DataFrame:
        """One row, with the columns statistic, df and pvalue."""
        row = {"statistic": [self.statistic], "df": [self.df], "pvalue": [self.pvalue]}
        return pd.DataFrame(row, index=[self.name])
