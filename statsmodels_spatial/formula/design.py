"""Formulas as matrices.

Each W(term) is evaluated and lagged here, and reaches the formula engine as numeric columns under
stand-in names. So both engines treat it alike, and a variable named W is never in its way.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._checks import some
from .._compat import design_matrix, formula_engine, term_columns
from .._typing import Array
from .columns import check_usable_as_is, plain_values
from .namespace import freeze, thaw
from .text import is_bare, lag_calls, lag_name, names_in, outside_brackets

Lag: TypeAlias = Callable[[Array], Array]

_STAND_IN = re.compile(r"W_lag_\d+_")


class MissingRows(Exception):
    """Some rows cannot be evaluated; the caller decides whether to drop them."""

    def __init__(self, mask: Array, columns: list[str]) -> None:
        self.mask, self.columns = mask, columns


def formula_frame(text: str, data: pd.DataFrame, namespace: Mapping[str, Any]) -> pd.DataFrame:
    """The variables of ``text``: columns of ``data``, or the caller's arrays of that length."""
    columns = {}
    for name in names_in(text)[0]:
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


class Design:
    """One side of a formula, with what it learnt from the rows it was first evaluated on."""

    def __init__(self, text: str, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> None:
        variables, functions = names_in(text)
        self.text, self.engine = text, formula_engine()
        self.frame = frame[[name for name in variables if name in frame.columns]]
        for name, column in self.frame.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                self.frame = self.frame.assign(**{name: column.cat.remove_unused_categories()})
        self.namespace = {
            name: namespace[name]
            for name in variables + functions
            if name in namespace
            and (callable(namespace[name]) if name in functions else name not in frame.columns)
        }
        self._specs: dict[str, Any] = {}

    def regressors(self, lag: Lag) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """The matrix, and the columns of each term."""
        for name, column in self.frame.items():
            if column.dtype.kind in "OmM" and is_bare(name, self.text):
                check_usable_as_is(name, column)
        return _Evaluation(self, self.frame, lag).matrix(self.text)

    def response(self, lag: Lag) -> pd.Series:
        """The single variable that the text stands for; it may be categorical."""
        plain = re.fullmatch(r"""Q\(\s*['"](.*)['"]\s*\)|`(.*)`|(.*)""", self.text, re.DOTALL)
        name = plain and (plain[1] or plain[2] or plain[3])
        if name in self.frame.columns:
            return self.frame[name].rename(self.text)
        matrix, terms = _Evaluation(self, self.frame, lag).matrix(f"0 + {self.text}")
        if matrix.shape[1] == 1:
            return matrix.iloc[:, 0]
        if len(terms) != 1 or not matrix.isin([0, 1]).all(axis=None):
            raise ValueError(f"The left side {self.text!r} gives several responses. Give one.")
        levels = [name[name.rindex("[") + 1 : -1] for name in matrix.columns]
        codes = matrix.to_numpy().argmax(axis=1)
        if levels == ["False", "True"]:
            return pd.Series(codes.astype(bool), name=self.text)
        return pd.Series(pd.Categorical.from_codes(codes, levels), name=self.text)

    def apply(self, data: pd.DataFrame, lag: Lag, fitted_lag: Lag) -> pd.DataFrame:
        """The matrix for other data, with the levels and centring of the first."""
        frame = formula_frame(self.text, data, {})
        absent = self.frame.columns.difference(frame.columns)
        if len(absent):
            raise ValueError(f"The new data lacks the columns {some(absent)}, used in the formula.")
        if not self._specs:
            self.regressors(fitted_lag)
        return _Evaluation(self, frame, lag).matrix(self.text)[0]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "namespace": freeze(self.namespace), "_specs": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, namespace=thaw(state["namespace"]))


class _Evaluation:
    """One pass of a design over one frame."""

    def __init__(self, design: Design, frame: pd.DataFrame, lag: Lag) -> None:
        self.design, self.frame, self.lag = design, frame, lag
        self.lagged: dict[str, Array] = {}
        self.names: dict[str, str] = {}
        self.term_names: dict[str, str] = {}

    def matrix(self, text: str) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        calls = list(lag_calls(text))
        arguments = [argument for _, _, argument in calls]
        stand_ins = {a: self._lag_columns(a, arguments) for a in dict.fromkeys(arguments)}
        for start, end, argument in reversed(calls):
            columns = stand_ins[argument]
            joined = columns[0] if len(columns) == 1 else f"({' + '.join(columns)})"
            text = text[:start] + joined + text[end:]
            if len(columns) > 1 and not is_bare(columns[0], text):
                raise ValueError(
                    f"W({argument}) has several columns, so it cannot go in a function."
                )
        frame = self.frame.assign(**self.lagged) if self.lagged else self.frame
        matrix, raw_terms = self._plain(text, frame) or self._by_engine(text, frame)
        terms: dict[str, list[str]] = {}
        for term, columns in raw_terms.items():
            terms.setdefault(_restore(term, self.term_names), []).extend(
                _restore(column, self.names) for column in columns
            )
        matrix.columns = [_restore(column, self.names) for column in matrix.columns]
        self._check_complete(matrix)
        return matrix, terms

    def _lag_columns(self, argument: str, others: list[str]) -> list[str]:
        outline = outside_brackets(argument)
        if ":" not in outline and re.search(r"[-+*/<>=%&|~]", outline):
            # As inside any other function of a formula, operators are arithmetic.
            values = self.matrix(f"I({argument})")[0].drop(columns="Intercept")
            values.columns = [
                name[2:].replace(")[T.", "[T.") if name[-1] == "]" else name[2:-1]
                for name in values.columns
            ]
        else:
            # An interaction is coded as it would be beside the other lagged terms of lower order.
            lower = [o for o in others if outside_brackets(o).count(":") < outline.count(":")]
            context = " + ".join(["1", *lower])
            values = self.matrix(f"{context} + {argument}")[0]
            values = values.drop(columns=self.matrix(context)[0].columns)
        if values.columns.empty:
            raise ValueError(f"W({argument}) has no column to lag: it is constant.")
        stand_ins = []
        for name, column in zip(values, self.lag(values.to_numpy(float)).T, strict=True):
            stand_in = f"W_lag_{len(self.lagged)}_"
            self.lagged[stand_in], self.names[stand_in] = column, lag_name(name)
            self.term_names[stand_in] = lag_name(argument)
            stand_ins.append(stand_in)
        return stand_ins

    def _plain(self, text: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, Any] | None:
        """A sum of numeric columns needs no engine, which would take most of a small fit's time."""
        parts = [part.strip() for part in text.split("+")]
        intercept = parts[0] != "0"
        names = list(dict.fromkeys(parts[1:] if parts[0] in ("0", "1") else parts))
        if text in self.design._specs and self.design._specs[text] is not None:
            return None
        if not all(name.isidentifier() and name in frame.columns for name in names):
            return None
        columns = [frame[name] for name in names]
        if not all(column.dtype.kind in "iuf" for column in columns):
            return None
        self.design._specs[text] = None
        values = np.ones((intercept + len(names), len(frame)))
        for row, column in zip(values[int(intercept) :], columns, strict=True):
            row[:] = column.to_numpy()
        names = ["Intercept"] * intercept + names
        return pd.DataFrame(values.T, columns=names, copy=False), {name: [name] for name in names}

    def _by_engine(self, text: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
        design = self.design
        if design._specs.get(text, text) is None:
            raise ValueError(
                "A column that held numbers in the fit is not numeric in the new data."
            )
        try:
            with np.errstate(all="ignore"):
                matrix, spec = design_matrix(
                    design._specs.get(text, text), frame, design.namespace, design.engine
                )
                if len(matrix) < len(frame):
                    self._raise_missing(~frame.index.isin(matrix.index), [])
                    matrix, spec = design_matrix(
                        text, frame, design.namespace, design.engine, False
                    )
        except MissingRows:
            raise
        except Exception as error:
            raise ValueError(
                f"The formula cannot be evaluated: {_restore(str(error), self.names)}\n"
                "Check its names against the columns of the data; write Q('a b') for a name with "
                "spaces."
            ) from error
        design._specs[text] = spec
        return matrix.astype(float), term_columns(spec)

    def _raise_missing(self, mask: Array, columns: list[str]) -> None:
        """Blame missing inputs first: one of them can spoil a whole column, as in center(x)."""
        absent = self.frame.isna().to_numpy() & mask[:, None]
        if absent.any():
            raise MissingRows(absent.any(axis=1), list(self.frame.columns[absent.any(axis=0)]))
        if columns:
            raise MissingRows(mask, columns)

    def _check_complete(self, matrix: pd.DataFrame) -> None:
        absent = np.isnan(matrix.to_numpy())
        if absent.any():
            self._raise_missing(absent.any(axis=1), list(matrix.columns[absent.any(axis=0)]))
        infinite = np.isinf(matrix.to_numpy())
        if infinite.any():
            raise InfiniteRows(infinite.any(axis=1), list(matrix.columns[infinite.any(axis=0)]))


class InfiniteRows(MissingRows):
    """Some rows evaluate to infinity, which is never dropped as missing."""


def _restore(text: str, names: Mapping[str, str]) -> str:
    return _STAND_IN.sub(lambda match: names[match[0]], text)
