"""Which effects ``impacts(by=, at=)`` asks for: the rows of its table."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._checks import check_option, is_number, some, still_there, warn
from ..data.column_record import ColumnRecord
from ..data.design_matrix import DesignMatrix
from ..exceptions import MissingDataError
from ..formula.text import names_in
from .scenario import Move, NoDerivative, Scenario, period_rows

At: TypeAlias = Mapping[str, object]

_FEW_VALUES = 20


class Effect(NamedTuple):
    """A derivative has one move. A contrast has the steps to its level and to the base level."""

    name: str
    moves: tuple[Move, ...]


class ImpactsRequest:
    """``notes`` grows as the effects are worked out."""

    def __init__(
        self, columns: DesignMatrix, record: ColumnRecord, by: str | None, at: At | None
    ) -> None:
        check_option("by", by, ("variable", "column", None))
        if at is not None and by == "column":
            raise ValueError("at= sets variables of the data, so it needs by='variable'.")
        self.columns, self.record, self._by = columns, record, by
        self.by_variable = by == "variable" or at is not None
        if self.by_variable and columns.design:
            columns.design.check_follows_data()
        self._as_fitted: Scenario | None = None
        self._moved: dict[str, set[int]] = {}
        self._at = {} if at is None else self._checked(at)
        self.notes = list(record.notes)
        for doubt in record.doubts:
            self.warn(doubt)

    def warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            warn(message)

    def warn_of_shared(
        self, regressor: str | None = None, remedy: str = "Use by='variable', or by='column'"
    ) -> None:
        """Unless the caller has chosen between columns and variables."""
        if self._by is None and not self.by_variable and (found := self.record.shared(regressor)):
            self.warn(
                f"{'; '.join(found)}, so no single row is its effect: each row holds the other "
                f"terms fixed. {remedy}."
            )

    def column_notes(self) -> list[str]:
        """The notes of a table by column."""
        return self.notes + [
            f"{name} mixes a spatial lag with other terms and is treated as a variable of its own."
            for name in self.record.regressors
            if "W" in names_in(name)[1] and not self.record.doubts
        ]

    def _checked(self, at: object) -> dict[str, list[object]]:
        if not isinstance(at, Mapping) or not at:
            raise ValueError("at must give values to variables, as in at={'x': [1, 2, 3]}.")
        frame = self.scenario({}).frame
        known = [name for name in self.record.variables if name in frame]
        checked = {}
        for name, given in at.items():
            if name not in known:
                raise ValueError(f"at has {name!r}; the model's variables are {some(known, 20)}.")
            is_list = isinstance(given, Iterable) and not isinstance(given, str)
            values = checked[name] = list(dict.fromkeys(given if is_list else [given]))
            if frame[name].dtype.kind in "iuf":
                if not values or not all(is_number(v) and np.isfinite(v) for v in values):
                    raise ValueError(f"at needs one or more finite numbers for {name!r}.")
            elif not values or any(value not in _levels(frame[name]) for value in values):
                levels = some(_levels(frame[name]), 20)
                raise ValueError(f"at needs one or more levels of {name!r}, which are {levels}.")
        return checked

    @property
    def points(self) -> list[dict[str, object]]:
        """Every combination of the values of ``at``; without it, one that sets nothing."""
        combinations = itertools.product(*self._at.values())
        return [dict(zip(self._at, values, strict=True)) for values in combinations]

    def scenario(self, point: At) -> Scenario:
        self._as_fitted = self._as_fitted or Scenario(self.columns, self.record, {})
        if not point:
            return self._as_fitted
        scenario = Scenario(self.columns, self.record, point)
        try:
            scenario.exog  # noqa: B018
        except ValueError as error:
            if not (isinstance(error, MissingDataError) or error.__cause__):
                raise  # our own refusal, not the engine's
            raise ValueError(
                f"The formula has no value at {point}. Choose values that its terms can take: "
                "above zero for a logarithm, within the data for a spline, a level for C()."
            ) from error
        return scenario

    def table(self, names: list[list[str]]) -> tuple[pd.Index, list[int]]:
        """From the effects' names at each point: the index, and the order of their rows in it."""
        rows = [(n, *p.values()) for p, ns in zip(self.points, names, strict=True) for n in ns]
        rank = {name: at for at, name in enumerate(dict.fromkeys(row[0] for row in rows))}
        order = sorted(range(len(rows)), key=lambda at: rank[rows[at][0]])
        if not self._at:
            return pd.Index([row[0] for row in rows], dtype=object), order
        titles = ["variable", *self._at]
        return pd.MultiIndex.from_tuples([rows[at] for at in order], names=titles), order

    def effects(self, scenario: Scenario, name: str) -> Iterator[Effect]:
        """The derivative in a number, or the contrast of each level of a factor."""
        if name not in scenario.frame:
            self.warn(f"{name} is left out, because the model has only its spatial lag.")
            return
        if self.is_factor(name):
            yield from self._contrasts(scenario, name)
            return
        try:
            move = scenario.slope_in(name)
            steps = self._steps(name)
        except NoDerivative:
            self.warn(
                f"{name} is left out: at some of its values a term jumps or is infinitely steep, "
                "as a square root is at zero. Choose other values with at=."
            )
            return
        if len(steps) == len(self.record.columns_of(name)):
            self.warn(f"{name} is left out, because it enters only in steps: see by='column'.")
            return
        if steps:
            self.warn(f"The slope in {name} leaves out the steps {some(steps)}: see by='column'.")
        yield Effect(name, (move,))

    def is_factor(self, name: str) -> bool:
        """Numbers may stand for categories too, as in C(year) or I(code == 2)."""
        scenario = self.scenario({})
        if scenario.frame[name].dtype.kind not in "iuf":
            return True
        if self.record.is_plain(name):
            return False
        count = scenario.frame[name].nunique()
        try:
            only_steps = len(self._steps(name)) == len(self.record.columns_of(name))
        except NoDerivative:
            return False
        except (ValueError, MissingDataError):  # the formula knows no value between the levels
            scenario.exog_with(name, scenario.frame[name])
            if count <= len(self.record.columns_of(name)) + _FEW_VALUES:
                return True
            raise
        return only_steps and count <= _FEW_VALUES

    def _steps(self, name: str) -> list[str]:
        """The columns made from ``name`` that a small change in it moves nowhere."""
        if self.record.is_plain(name):
            return []
        if name not in self._moved:
            move, self._moved[name] = self.scenario({}).slope_in(name), set()
            for rows in period_rows(self.columns.layout):
                self._moved[name].update(move.jacobians(rows))
        unmoved = [j for j in self.record.columns_of(name) if j not in self._moved[name]]
        return [self.columns.names[j] for j in unmoved]

    def contrasts(self, name: str) -> tuple[object, dict[str, object]]:
        """The base level of a factor, and the other levels by their names in the table."""
        column = self.scenario({}).frame[name]
        levels = _levels(column)
        written = self.columns.spatial_lags
        own = [j for j in self.record.columns_of(name) if self.columns.names[j] not in written]
        is_coded = still_there(self.columns.values)[:, own].any(axis=1)
        coded = set(column[is_coded].unique())
        uncoded = [level for level in levels if level not in coded]
        base = uncoded[0] if len(uncoded) == 1 else levels[0]
        return base, {f"{name}[T.{level}]": level for level in levels if level != base}

    def _contrasts(self, scenario: Scenario, name: str) -> Iterator[Effect]:
        base, others = self.contrasts(name)
        note = f"The levels of {name} are compared with {base}."
        if note not in self.notes:
            self.notes.append(note)
        to_base = scenario.step_to(name, base)
        for label, level in others.items():
            yield Effect(label, (scenario.step_to(name, level), to_base))


def _levels(column: pd.Series) -> list[object]:
    return pd.Categorical(column).remove_unused_categories().categories.tolist()
