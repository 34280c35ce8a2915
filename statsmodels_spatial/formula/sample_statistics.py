"""Terms whose value in a row depends on the other rows, such as ``I(x - x.mean())`` or a rank."""

import ast
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from .expressions import factors, is_transform, parse, same_values, value_of
from .text import names_in

_REDUCTIONS = {"mean", "std", "var", "median", "min", "max", "sum", "quantile", "percentile"}
_REDUCTIONS |= {f"nan{name}" for name in _REDUCTIONS} | {"average", "ptp", "len"}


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


def check_row_by_row(
    text: str,
    fitted: pd.DataFrame,
    new: pd.DataFrame,
    namespace_for: Callable[[pd.DataFrame], Mapping[str, object]],
    statistics: Mapping[str, float],
    engine: str,
) -> None:
    """Refuse new values for a term that would not mean in ``new`` what it meant in ``fitted``."""
    for _, source in factors(text, engine):
        variables = names_in(source)[0]
        inputs = [name for name in new if name in variables]
        tree = None if source.isidentifier() or not inputs else parse(source)
        if tree is None or all(same_values(fitted[name], new[name]) for name in inputs):
            continue
        tree = _KeptStatistics(statistics).visit(tree)
        samples = [fitted, new]
        if not len(fitted):  # after remove_data()
            samples = [new.iloc[: len(new) // 2], new.iloc[len(new) // 2 :]]
        samples = [sample.reset_index(drop=True) for sample in samples if len(sample)]
        apart = [value_of(tree, sample, namespace_for(sample)) for sample in samples]
        if any(np.ndim(values) == 0 for values in apart):  # type: ignore[arg-type]
            continue
        joined = pd.concat(samples, ignore_index=True)
        together = value_of(tree, joined, namespace_for(joined))
        if not same_values(together, np.concatenate([np.asarray(values) for values in apart])):
            raise ValueError(
                f"The value of {source} in a row depends on the other rows, so with new data it "
                "would not mean what it meant in the fit. Use center() or standardize(), which "
                "remember the fit, or make the term a column of the data, and fit again."
            )


class _KeptStatistics(ast.NodeTransformer):
    def __init__(self, statistics: Mapping[str, float]) -> None:
        trees = ((parse(source), value) for source, value in statistics.items())
        self._values = {ast.dump(tree): value for tree, value in trees if tree}

    def visit_Call(self, call: ast.Call) -> ast.AST:
        value = self._values.get(ast.dump(call))
        return self.generic_visit(call) if value is None else ast.Constant(value)
