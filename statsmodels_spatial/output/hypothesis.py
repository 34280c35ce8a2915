"""The result of a statistical test, and a named group of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
from scipy import special

from .._checks import some
from .tables import Summarizable, Summary, Table, number, p_value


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
    notes : tuple of str
        Remarks that the summary prints.
    """

    name: str
    null: str
    statistic: float
    pvalue: float
    df: Any = None
    distribution: str = "normal"
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def _chi2(
        cls, name: str, null: str, statistic: float, df: int, notes: Sequence[str] = ()
    ) -> Self:
        statistic = max(float(statistic), 0.0)  # rounding can leave a zero slightly negative
        pvalue = float(special.chdtrc(df, statistic))
        return cls(name, null, statistic, pvalue, int(df), "chi2", notes=tuple(notes))

    @classmethod
    def _normal(cls, name: str, null: str, statistic: float) -> Self:
        return cls(name, null, float(statistic), float(2 * special.ndtr(-abs(statistic))))

    def _distribution_text(self) -> str:
        return self.distribution + ("" if self.df is None else f"({str(self.df).strip('()')})")

    def _rows(self) -> list[list[str]]:
        return [
            ["Statistic", number(self.statistic)],
            ["Distribution", self._distribution_text()],
            ["P-value", p_value(self.pvalue, 4)],
        ]

    def summary(self) -> Summary:
        """The test as a table.

        Returns
        -------
        Summary
        """
        notes = [f"Null hypothesis: {self.null}.", *self.notes]
        return Summary([Table(self._rows(), title=self.name)], notes)

    def summary_frame(self) -> pd.DataFrame:
        """The test's numbers.

        Returns
        -------
        DataFrame
            One row, with the columns ``statistic``, ``df`` and ``pvalue``.
        """
        row = {"statistic": [self.statistic], "df": [self.df], "pvalue": [self.pvalue]}
        return pd.DataFrame(row, index=[self.name])


class HypothesisTests(Summarizable, Mapping[str, HypothesisTest]):
    """A group of tests: a read-only mapping from short names to ``HypothesisTest``.

    Printing it states each null hypothesis.

    Attributes
    ----------
    name : str
        The title of the group.
    notes : tuple of str
        Remarks that the summary prints.
    """

    def __init__(
        self, name: str, tests: Mapping[str, HypothesisTest], notes: Sequence[str] = ()
    ) -> None:
        self.name, self._tests, self.notes = name, dict(tests), tuple(notes)

    def __getitem__(self, key: str) -> HypothesisTest:
        if key not in self._tests:
            raise KeyError(f"There is no test {key!r}. The tests are {some(self._tests, 20)}.")
        return self._tests[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def summary(self) -> Summary:
        """The tests as a table, followed by their null hypotheses.

        Returns
        -------
        Summary
        """
        rows = [
            [key, number(test.statistic), test._distribution_text(), p_value(test.pvalue, 4)]
            for key, test in self.items()
        ]
        nulls = [[key, test.null] for key, test in self.items()]
        tables = [
            Table(rows, ["", "Statistic", "Distribution", "P-value"], self.name),
            Table(nulls, ["", "Null hypothesis"], labels=(0, 1)),
        ]
        own_notes = [f"{key}: {note}" for key, test in self.items() for note in test.notes]
        return Summary(tables, [*own_notes, *self.notes])

    def summary_frame(self) -> pd.DataFrame:
        """The tests' numbers.

        Returns
        -------
        DataFrame
            A row for each test, with the columns ``statistic``, ``df`` and ``pvalue``.
        """
        rows = [(test.statistic, test.df, test.pvalue) for test in self.values()]
        return pd.DataFrame(rows, index=list(self), columns=["statistic", "df", "pvalue"])
