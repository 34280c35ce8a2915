"""Everything that touches statsmodels' private names or differs between its versions."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import statsmodels.formula
from statsmodels.base.data import handle_data
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper

from ._typing import Array

if TYPE_CHECKING:  # statsmodels' decorator would hide the types of the properties
    from functools import cached_property as cache_readonly
else:
    try:
        from statsmodels.tools._decorators import cache_readonly as cache_readonly
    except ImportError:  # before 0.15
        from statsmodels.tools.decorators import cache_readonly as cache_readonly


def formula_engine() -> str:
    """The engine that statsmodels is set to use; before 0.15 that is always patsy."""
    options = getattr(statsmodels.formula, "options", None)
    return "patsy" if options is None else str(options.formula_engine)


def design_matrix(
    terms: Any, frame: pd.DataFrame, namespace: dict[str, Any], engine: str, drop: bool = True
) -> tuple[pd.DataFrame, Any]:
    """The matrix for one side of a formula (or for an earlier call's spec), and its spec."""
    if engine == "patsy":
        import patsy

        missing = patsy.NAAction("drop", NA_types=["None", "NaN"] if drop else [])
        environment = patsy.EvalEnvironment([namespace])
        matrix = patsy.dmatrix(terms, frame, environment, missing, return_type="dataframe")
        return matrix, matrix.design_info
    if not isinstance(terms, str):
        import warnings

        from formulaic.errors import DataMismatchWarning

        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)  # else a new level becomes the base
            return terms.get_model_matrix(frame, context=namespace).__wrapped__, terms
    from statsmodels.formula._manager import FormulaManager

    manager = FormulaManager("formulaic")
    matrix = manager.get_matrices(
        terms, frame, eval_env=namespace, na_action="drop" if drop else "ignore"
    )
    return matrix.__wrapped__, manager.spec


def term_columns(spec: Any) -> dict[str, list[str]]:
    """The columns that each term of a spec gives."""
    if hasattr(spec, "term_name_slices"):
        return {name: spec.column_names[at] for name, at in spec.term_name_slices.items()}
    return {
        "Intercept" if str(term) == "1" else str(term): list(spec.column_names[at])
        for term, at in spec.term_slices.items()
    }


def unwrap(results: object) -> Any:
    """The results object inside statsmodels' wrapper, whose arrays carry no labels."""
    return results._results if isinstance(results, ResultsWrapper) else results


def replace_endog(model: Model, endog: Array) -> None:
    """Give ``model`` its own data object with another response."""
    old = model.data
    if isinstance(old.orig_endog, pd.Series):
        endog = pd.Series(endog, old.orig_endog.index, name=old.orig_endog.name)
    model.data = handle_data(endog, old.orig_exog, hasconst=bool(model.k_constant))
    model.data.xnames, model.data.ynames = old.xnames, old.ynames
    model.data.param_names = old.param_names
    model.endog = model.data.endog


def register_row_data(owner: Model | Results, *names: str) -> None:
    """Have ``remove_data`` clear the attributes ``names`` of a model or of results."""
    for name in names:
        cached = isinstance(inspect.getattr_static(type(owner), name, None), cache_readonly)
        if cached and isinstance(owner, Results):
            owner._data_in_cache = [*owner._data_in_cache, name]
        else:
            owner._data_attr = [*owner._data_attr, name]


@contextmanager
def keeping_cached_numbers(results: Results) -> Iterator[None]:
    """In statsmodels 0.15 ``remove_data`` clears cached numbers along with the arrays."""
    cache = vars(results)["_cache"]
    numbers = {name: value for name, value in cache.items() if np.isscalar(value)}
    yield
    cache.update(numbers)
