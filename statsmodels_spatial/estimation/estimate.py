"""What a fit found, and the one rule for whether it converged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import warn
from .._typing import Array
from ..exceptions import ConvergenceWarning
from ..linalg.maximize import Maximum
from ..linalg.operator import Operator
from .distribution import Distribution

SEARCH_FAILED = (
    "The search for the maximum likelihood did not converge. Raise maxiter, or give start_params."
)
_APPROXIMATED = (
    "The log-determinant is approximated: the spatial parameters are within 2% of a standard "
    "error of the exact maximum. fit(exact=True) computes it exactly."
)


@dataclass(frozen=True)
class Estimate:
    """``problems`` are the reasons not to rely on the estimates: a search that failed, or that
    ended at the edge of an interval. The results warn of each, and the summary repeats them
    before ``notes``."""

    params: Array
    cov: Array
    scale: float
    problems: tuple[Warning, ...] = ()
    notes: tuple[str, ...] = ()
    iterations: int | None = None  # if the fit iterates
    llf: float = np.nan
    approximate: bool = False  # whether the log-determinant is
    is_optimum: bool = False  # in spite of problems, as is a maximum at the edge
    distribution: Distribution | None = None  # that of an adjusted likelihood

    @property
    def converged(self) -> bool:
        return not self.problems

    @property
    def summary_notes(self) -> list[str]:
        notes = [*map(str, self.problems), *self.notes]
        return [*notes, _APPROXIMATED] if self.approximate else notes


def edge_problem(name: str, value: float, operator: Operator) -> Warning:
    """The problem with a spatial parameter that an end of its interval has stopped."""
    return ConvergenceWarning(
        f"{operator.describe(name, value, 'at the edge of')}, so the standard errors and the "
        "impacts are unreliable. Look for a trend, an intercept or time effects that the "
        "regressors miss, and check the weights."
    )


def search_problems(
    maximum: Maximum, names: Sequence[str], operators: Sequence[Operator]
) -> tuple[Warning, ...]:
    """Those of a search for the spatial parameters ``names``."""
    found = zip(names, maximum.theta, operators, maximum.at_edge, strict=True)
    edges = tuple(edge_problem(name, value, op) for name, value, op, at_edge in found if at_edge)
    if edges or maximum.converged:
        return edges
    return (ConvergenceWarning(SEARCH_FAILED),)


def warn_of(problems: Sequence[Warning]) -> None:
    for problem in problems:
        warn(str(problem), type(problem))
