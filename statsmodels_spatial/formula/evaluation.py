"""Formulas as matrices.

Each W(term) is evaluated and lagged here, and reaches the formula engine as numeric columns under
stand-in names. So both engines treat it alike, and a variable named W is never in its way.
"""

import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from .engines import Spec, design_matrix, term_columns
from .text import is_bare, lag_calls, lag_name, outside_brackets

Lag: TypeAlias = Callable[[Array], Array]
Matrix: TypeAlias = tuple[pd.DataFrame, dict[str, list[str]]]  # with the columns of each term

_STAND_IN = re.compile(r"W_lag_\d+_")


class MissingRows(Exception):
    """Some rows cannot be evaluated; the caller decides whether to drop them."""

    def __init__(self, mask: Array, columns: list[str]) -> None:
        self.mask, self.columns = mask, columns


class InfiniteRows(MissingRows):
    """Some rows evaluate to infinity, which is never dropped as missing."""


class Evaluation:
    """One pass of a formula over one frame.

    ``specs`` has what the engine has learnt for each text, or None where it was not needed. Texts
    that it lacks are learnt from this frame and added.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        lag: Lag,
        engine: str,
        namespace: dict[str, object],
        specs: dict[str, Spec],
    ) -> None:
        self.frame, self.lag = frame, lag
        self.engine, self.namespace, self.specs = engine, namespace, specs
        self.lagged: dict[str, Array] = {}
        self.names: dict[str, str] = {}
        self.term_names: dict[str, str] = {}

    def matrix(self, text: str) -> Matrix:
        """The columns of ``text``."""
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

    def _plain(self, text: str, frame: pd.DataFrame) -> Matrix | None:
        """A sum of numeric columns needs no engine, which would take most of a small fit's time."""
        parts = [part.strip() for part in text.split("+")]
        intercept = parts[0] != "0"
        names = list(dict.fromkeys(parts[1:] if parts[0] in ("0", "1") else parts))
        if self.specs.get(text) is not None:
            return None
        if not all(name.isidentifier() and name in frame.columns for name in names):
            return None
        columns = [frame[name] for name in names]
        if not all(column.dtype.kind in "iuf" for column in columns):
            return None
        self.specs[text] = None
        values = np.ones((intercept + len(names), len(frame)))
        for row, column in zip(values[int(intercept) :], columns, strict=True):
            row[:] = column.to_numpy()
        names = ["Intercept"] * intercept + names
        return pd.DataFrame(values.T, columns=names, copy=False), {name: [name] for name in names}

    def _by_engine(self, text: str, frame: pd.DataFrame) -> Matrix:
        if self.specs.get(text, text) is None:
            raise ValueError(
                "A column that held numbers in the fit is not numeric in the new data."
            )
        try:
            with np.errstate(all="ignore"):
                matrix, spec = design_matrix(
                    self.specs.get(text, text), frame, self.namespace, self.engine
                )
                if len(matrix) < len(frame):
                    self._raise_missing(~frame.index.isin(matrix.index), [])
                    matrix, spec = design_matrix(text, frame, self.namespace, self.engine, False)
        except MissingRows:
            raise
        except Exception as error:
            raise ValueError(
                f"The formula cannot be evaluated: {_restore(str(error), self.names)}\n"
                "Check its names against the columns of the data; write Q('a b') for a name with "
                "spaces."
            ) from error
        self.specs[text] = spec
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


def _restore(text: str, names: Mapping[str, str]) -> str:
    return _STAND_IN.sub(lambda match: names[match[0]], text)
