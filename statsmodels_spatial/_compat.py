"""Everything that touches statsmodels' private names or differs between its versions."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.data import PandasData, handle_data
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper

from ._checks import NotAvailableError
from ._saved import Saved
from ._typing import Array

if TYPE_CHECKING:  # statsmodels' decorator would hide the types of the properties
    from functools import cached_property as cache_readonly
else:
    try:
        from statsmodels.tools._decorators import cache_readonly as cache_readonly
    except ImportError:  # before 0.15
        from statsmodels.tools.decorators import cache_readonly as cache_readonly

Constraints: TypeAlias = Array | str | Sequence[str] | tuple[Array, Array]


class DataWithoutTerms(Saved, PandasData):
    """Tells the functions of statsmodels that look for its record of a formula what to use."""

    @property
    def model_spec(self) -> NoReturn:
        raise NotAvailableError(
            "This needs statsmodels' own record of the formula, which does not cover W() terms. "
            "In place of anova_lm use the results' wald_test_terms()."
        )

    design_info = model_spec  # its name before 0.15


def unwrap(results: object) -> Any:
    """The results object inside statsmodels' wrapper, whose arrays carry no labels."""
    return results._results if isinstance(results, ResultsWrapper) else results


def linear_constraints(constraints: Constraints, names: list[str]) -> tuple[Array, Array]:
    """R and q of R params = q, from any form that statsmodels' ``wald_test`` takes."""
    try:
        from statsmodels.formula._manager import FormulaManager
    except ImportError:  # before 0.15
        from patsy import DesignInfo

        found = DesignInfo(names).linear_constraint(constraints)
        return found.coefs, found.constants.ravel()
    # Its annotation leaves out the tuple, which it takes.
    parsed = FormulaManager().get_linear_constraints(constraints, names)  # type: ignore[arg-type]
    return np.asarray(parsed.constraint_matrix), np.ravel(parsed.constraint_values)


def replace_endog(model: Model, endog: Array) -> None:
    """Give ``model`` its own data object with another response."""
    old = model.data
    if isinstance(old.orig_endog, pd.Series):
        endog = pd.Series(endog, old.orig_endog.index, name=old.orig_endog.name)
    model.data = handle_data(endog, old.orig_exog, hasconst=bool(model.k_constant))
    model.data.xnames, model.data.ynames = old.xnames, old.ynames
    model.data.param_names = old.param_names
    model.endog = model.data.endog


def replace_exog(model: Model, exog: Array) -> None:
    """Give ``model`` other values of the same regressors."""
    old = model.data.orig_exog
    is_frame = isinstance(old, pd.DataFrame)
    model.data.orig_exog = pd.DataFrame(exog, old.index, old.columns) if is_frame else exog
    model.exog = model.data.exog = exog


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
