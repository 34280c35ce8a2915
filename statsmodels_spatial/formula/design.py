"""One side of a formula: its variables, and what it needs to treat new data like the first."""

import copy
import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import some, warn
from .._saved import Saved
from .columns import check_usable_as_is, plain_values
from .engines import Spec, attach, detach, formula_engine
from .evaluation import Evaluation, Matrix
from .evaluation import InfiniteRows as InfiniteRows
from .evaluation import Lag as Lag
from .evaluation import MissingRows as MissingRows
from .format_1 import thaw
from .kept import Kept, Unavailable
from .namespace import Namespace, unavailable_error
from .references import references
from .text import is_bare, names_in


def _variables(text: str, namespace: Mapping[str, Any]) -> list[str]:
    """The names to look for in the data. A key counts only if it may be a frame's column."""
    names = []
    for reference in references(text):
        if not reference.called:
            names.append(reference.name)
        if reference.column is not None and (
            reference.name not in namespace or isinstance(namespace[reference.name], pd.DataFrame)
        ):
            names.append(reference.column)
    return list(dict.fromkeys(names))


def formula_frame(text: str, data: pd.DataFrame, namespace: Mapping[str, Any]) -> pd.DataFrame:
    """The variables of ``text``: columns of ``data``, or the caller's arrays of that length."""
    columns = {}
    for name in _variables(text, namespace):
        value = namespace.get(name)
        if name in data.columns:
            if data[name].ndim > 1:
                raise ValueError(f"The data has several columns named {name!r}. Rename them.")
            columns[name] = data[name]
        elif name in data.index.names:
            columns[name] = data.index.get_level_values(name).to_series()
        elif isinstance(value, pd.Series | np.ndarray) and value.shape == (len(data),):
            if isinstance(value, pd.Series) and not value.index.equals(data.index):
                raise ValueError(
                    f"The Series {name!r} does not have the index of the data. Make it a column."
                )
            columns[name] = pd.Series(value)
    index = pd.RangeIndex(len(data))
    plain = {name: plain_values(column) for name, column in columns.items()}
    # The explicit type stops pandas 3 from inferring its string type, which patsy cannot read.
    return pd.DataFrame({k: pd.Series(v, index, dtype=v.dtype) for k, v in plain.items()}, index)


class Design(Saved):
    """One side of a formula, with what it learnt from the rows it was first evaluated on.

    ``table_rows`` is the length of the caller's data, of which ``frame`` may be a part.
    """

    def __init__(
        self, text: str, frame: pd.DataFrame, namespace: Mapping[str, Any], table_rows: int
    ) -> None:
        self.text, self.engine = text, formula_engine()
        self.frame = frame[[name for name in _variables(text, namespace) if name in frame.columns]]
        for name, column in self.frame.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                self.frame = self.frame.assign(**{name: column.cat.remove_unused_categories()})
        self._namespace = Namespace(text, namespace, self.frame.columns, (len(frame), table_rows))
        self._learnt: dict[str, Kept | None] = {}
        self._format_1: dict[str, str | bytes] | None = None  # its namespace, until it is rebuilt
        self._refusal: str | None = None

    def regressors(self, lag: Lag) -> Matrix:
        """The matrix, and the columns of each term."""
        for name, column in self.frame.items():
            if column.dtype.kind in "OmM" and is_bare(name, self.text):
                check_usable_as_is(name, column)
        specs: dict[str, Spec] = {}
        with self._namespace.fitting() as values:
            found = Evaluation(self.frame, lag, self.engine, values, specs).matrix(self.text)
        self._learnt = {
            text: None if spec is None else Kept(detach(spec, self.engine))
            for text, spec in specs.items()
        }
        return found

    def response(self, lag: Lag) -> pd.Series:
        """The single variable that the text stands for; it may be categorical."""
        plain = re.fullmatch(r"""Q\(\s*['"](.*)['"]\s*\)|`(.*)`|(.*)""", self.text, re.DOTALL)
        name = plain and (plain[1] or plain[2] or plain[3])
        if name in self.frame.columns:
            return self.frame[name].rename(self.text)
        evaluation = Evaluation(self.frame, lag, self.engine, self._namespace.given, {})
        matrix, terms = evaluation.matrix(f"0 + {self.text}")
        if matrix.shape[1] == 1:
            return matrix.iloc[:, 0]
        if len(terms) != 1 or not matrix.isin([0, 1]).all(axis=None):
            raise ValueError(f"The left side {self.text!r} gives several responses. Give one.")
        levels = [name[name.rindex("[") + 1 : -1] for name in matrix.columns]
        codes = matrix.to_numpy().argmax(axis=1)
        if levels == ["False", "True"]:
            return pd.Series(codes.astype(bool), name=self.text)
        return pd.Series(pd.Categorical.from_codes(codes, levels), name=self.text)

    def apply(
        self, data: pd.DataFrame, lag: Lag, fitted_lag: Lag, fitted: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The matrix for other data, with the levels and centring of the first.

        ``fitted`` has columns of the first matrix, to check a design that has to be learnt again.
        """
        frame = formula_frame(self.text, data, {})
        absent = self.frame.columns.difference(frame.columns)
        if len(absent):
            raise ValueError(f"The new data lacks the columns {some(absent)}, used in the formula.")
        if self._refusal:
            raise ValueError(self._refusal)
        self._rebuild_format_1(fitted_lag, fitted)
        with self._namespace.restored(frame.columns) as values:
            specs = self._specs(values, fitted_lag, fitted)
            return Evaluation(frame, lag, self.engine, values, specs).matrix(self.text)[0]

    def without_data(self, fitted_lag: Lag, fitted: pd.DataFrame | None = None) -> Self:
        """A copy that holds no row of the data. If it cannot do without them, ``apply`` says so."""
        other = copy.copy(self)
        try:
            other._rebuild_format_1(fitted_lag, fitted)
        except ValueError as error:
            other._format_1 = None
            other._refusal = (
                f"The formula could not be evaluated when remove_data() dropped its data. {error}"
            )
        namespace = other._namespace
        if namespace.has_own_code and any(
            k and namespace.holds_rows(k) for k in other._learnt.values()
        ):
            other._learnt, other._refusal = {}, str(self._transform_error())
        other._namespace = namespace.without_rows()
        other.frame = self.frame.iloc[:0].copy()
        return other

    def _specs(
        self, values: dict[str, object], fitted_lag: Lag, fitted: pd.DataFrame | None
    ) -> dict[str, Spec]:
        try:
            return {
                text: kept and attach(kept.value(values.values), values, self.engine)
                for text, kept in self._learnt.items()
            }
        except Unavailable as reason:
            if isinstance(reason.__cause__, ImportError):
                raise unavailable_error(f"{self.engine}'s record of the formula", reason) from None
            if not len(self.frame):
                raise self._transform_error() from reason
        specs: dict[str, Spec] = {}
        evaluation = Evaluation(self.frame, fitted_lag, self.engine, values, specs)
        self._check_rebuilt(evaluation.matrix(self.text)[0], fitted)
        return specs

    def _rebuild_format_1(self, fitted_lag: Lag, fitted: pd.DataFrame | None) -> None:
        """Format 1 saved nothing of what was learnt, and named functions without fingerprints."""
        if self._format_1 is None:
            return
        rebuilt = Design(self.text, self.frame, thaw(self._format_1), len(self.frame))
        rebuilt.engine = self.engine
        try:
            matrix = rebuilt.regressors(fitted_lag)[0]
        except MissingRows:
            raise self._mismatch_error() from None
        except ValueError as error:
            raise ValueError(f"{self._mismatch_error()}\n{error}") from error
        self._check_rebuilt(matrix, fitted)
        if fitted is None and rebuilt._namespace.has_own_code:
            warn(
                f"These results were saved in format 1 without their data, so {self._functions()} "
                "cannot be checked against the fit. Make sure that they are unchanged, or fit the "
                "model again."
            )
        self._namespace, self._learnt, self._format_1 = rebuilt._namespace, rebuilt._learnt, None

    def _check_rebuilt(self, matrix: pd.DataFrame, fitted: pd.DataFrame | None) -> None:
        if fitted is None:
            return
        found, expected = matrix.reindex(columns=fitted.columns).to_numpy(), fitted.to_numpy()
        if not (np.abs(found - expected) <= 1e-9 * np.abs(expected).max(axis=0)).all():
            raise self._mismatch_error()

    def _functions(self) -> str:
        names = [name for name in dict.fromkeys(names_in(self.text)[1]) if name != "W"]
        return f"the functions of the formula ({some(names or [self.text], 20)})"

    def _mismatch_error(self) -> ValueError:
        return unavailable_error(
            f"each of {self._functions()}",
            "they do not give the regressors of the fit here. Define or import them exactly as "
            "they were (a file in format 1 cannot find a lambda or a local function)",
        )

    def _transform_error(self) -> ValueError:
        return unavailable_error(
            f"the state of {self._functions()}",
            "that cannot be restored without the rows that remove_data() has dropped. Use a fit "
            "that has its data",
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "namespace" in state:
            text, frame = state["text"], state["frame"]
            unfitted = Design(text, frame, {}, len(frame))
            used = {reference.name for reference in references(text)}
            frozen = {name: value for name, value in state["namespace"].items() if name in used}
            state = vars(unfitted) | {"engine": state["engine"], "_format_1": frozen}
        self.__dict__.update(state)
