"""Terms whose value in a row depends on the other rows, such as ``I(x - x.mean())`` or a rank."""

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from .expressions import factors, is_transform, parse, same_values, value_of
from .text import names_in

_REDUCTIONS = {"mean", "std", "var", "median", "min", "max", "sum", "quantile", "percentile"}
_REDUCTIONS |= {f"nan{name}" for name in _REDUCTIONS} | {"average", "ptp", "len"}

NamespaceFor: TypeAlias = Callable[[pd.DataFrame], Mapping[str, object]]  # given the rows


def statistics_in(
    source: str,
    frame: pd.DataFrame,
    namespace: Mapping[str, object],
    known: Callable[[str], float | None],
) -> Iterator[tuple[str, float]]:
    """The outermost calls in a factor that reduce data to one number, and those numbers.

    A call whose value is ``known`` is not evaluated again.
    """
    tree = parse(source) if any(name in source for name in _REDUCTIONS) else None
    pending: list[ast.AST] = [tree] if tree else []
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            continue  # its names may be its own
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in _REDUCTIONS:
            call = ast.get_source_segment(f"({source})", node) if "`" not in source else None
            variables, functions = names_in(call or "")
            if call and variables and not any(is_transform(name, namespace) for name in functions):
                value: object = known(call)
                if value is None:
                    value = value_of(node, frame, namespace)
                if isinstance(value, int | float | np.integer | np.floating):
                    yield call, np.asarray(value).item()
                    continue
        pending.extend(ast.iter_child_nodes(node))


class Factors:
    """The factors of a formula that compute something from the variables in ``fitted``."""

    def __init__(
        self,
        text: str,
        fitted: pd.DataFrame,
        namespace_for: NamespaceFor,
        statistics: Mapping[str, float],
        engine: str,
    ) -> None:
        self._fitted, self._namespace_for = fitted, namespace_for
        self._trees: dict[str, ast.expr] = {}
        for _, source in factors(text, engine):
            if not source.isidentifier() and self._inputs(source) and (tree := parse(source)):
                self._trees[source] = _KeptStatistics(statistics).visit(tree)

    def _inputs(self, source: str) -> list[str]:
        return [name for name in names_in(source)[0] if name in self._fitted]

    def _value(self, source: str, rows: pd.DataFrame) -> Array:
        rows = rows.reset_index(drop=True)
        return np.asarray(value_of(self._trees[source], rows, self._namespace_for(rows)))

    def values(self, rows: pd.DataFrame) -> list[Array]:
        """What each gives for ``rows``, as numbers or text."""
        found = (self._value(source, rows) for source in self._trees)
        return [values.astype(str) if values.dtype.hasobject else values for values in found]

    def across_rows(self) -> list[str]:
        """Those whose value in a row of the fit depends on the other rows."""
        rows = self._fitted
        splits = [(rows.iloc[:at], rows.iloc[at:]) for at in (1, len(rows) // 2)]
        return [s for s in self._trees if any(self._mixes_rows(s, split) for split in splits)]

    def check_row_by_row(self, new: pd.DataFrame) -> None:
        """Refuse new values for a term that would not mean in ``new`` what it meant in the fit."""
        samples = [self._fitted, new]
        if not len(self._fitted):  # after remove_data()
            samples = [new.iloc[: len(new) // 2], new.iloc[len(new) // 2 :]]
        for source in self._trees:
            is_same = all(same_values(self._fitted[v], new[v]) for v in self._inputs(source))
            if not is_same and self._mixes_rows(source, samples):
                raise across_rows_error(source)

    def _mixes_rows(self, source: str, samples: Sequence[pd.DataFrame]) -> bool:
        samples = [sample for sample in samples if len(sample)]
        apart = [self._value(source, sample) for sample in samples]
        if len(apart) < 2 or any(values.ndim == 0 for values in apart):
            return False
        if apart[0].shape[1:] != apart[1].shape[1:]:
            return True
        return not same_values(self._value(source, pd.concat(samples)), np.concatenate(apart))


def across_rows_error(source: str) -> ValueError:
    return ValueError(
        f"The value of {source} in a row depends on the other rows, so with other values it "
        "would not mean what it meant in the fit. Use center() or standardize(), which "
        "remember the fit, or make the term a column of the data, and fit again."
    )


def made_up_row(frame: pd.DataFrame) -> pd.DataFrame:
    """A row within the range of ``frame``, to try a function on once the data is gone."""
    row = {}
    for name, column in frame.items():
        if column.dtype.kind == "f":
            row[name] = pd.Series([(column.mean() + column.max()) / 2])
        else:
            row[name] = column.mode()[:1]
    return pd.DataFrame(row)


class _KeptStatistics(ast.NodeTransformer):
    def __init__(self, statistics: Mapping[str, float]) -> None:
        trees = ((parse(source), value) for source, value in statistics.items())
        self._values = {ast.dump(tree): value for tree, value in trees if tree}

    def visit_Call(self, call: ast.Call) -> ast.AST:
        value = self._values.get(ast.dump(call))
        return self.generic_visit(call) if value is None else ast.Constant(value)
