"""The binary response: its coding, the ordinary probit, and outcomes that leave no estimate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.tools import sm_exceptions

from .._checks import counted, some
from .._typing import Array
from ..data.regressors import first_dependency
from .ep import truncated_moments

_CERTAIN = 6.0  # an index beyond which an outcome has no weight in the fit
_RARE = 10


class PerfectSeparationError(sm_exceptions.PerfectSeparationError, ValueError):
    """The regressors predict every outcome, so the likelihood has no maximum."""


def event_level(response: pd.Series, event: Any) -> Any:
    """The value of the response that is coded as 1."""
    levels = pd.Categorical(response).remove_unused_categories().categories.tolist()
    if len(levels) == 1:
        raise ValueError(
            f"The response {response.name!r} is constant: every value is {levels[0]!r}. A probit "
            "needs both outcomes."
        )
    found = f"{response.name!r} has {counted(len(levels), 'value')}: {some(levels)}"
    if len(levels) > 2:
        raise ValueError(
            f"The response must be binary (0 and 1, boolean, or two categories), but {found}. "
            "Recode it, as in I(y > 0)."
        )
    if event is None and response.dtype.kind in "iuf" and levels != [0, 1]:
        raise ValueError(
            f"A numeric response must be binary, 0 or 1, but {found}. Recode it, or name the "
            f"value that counts as 1, as in event={levels[1]!r}."
        )
    if event is not None and event not in levels:
        raise ValueError(f"event={event!r} is not a value of the response; {found}.")
    return levels[1 if event is None else levels.index(event)]


def plain_probit(signs: Array, exog: Array) -> tuple[Array, float]:
    """The coefficients and log-likelihood of the probit without dependence, by Newton's method."""
    signed = signs[:, None] * exog
    beta, value = np.zeros(exog.shape[1]), len(signs) * np.log(0.5)
    for _ in range(100):
        ratio, variance = truncated_moments(signed @ beta)
        gradient, curvature = ratio @ signed, (signed.T * (1 - variance)) @ signed
        step = np.linalg.lstsq(curvature, gradient, rcond=1e-15)[0]
        if step @ gradient < 1e-12:
            break
        for share in 0.5 ** np.arange(20):
            if (trial := special.log_ndtr(signed @ (beta + share * step)).sum()) >= value - 1e-10:
                break
        beta, value = beta + share * step, trial
    return beta, float(value)


def refuse_separation(margins: Array, source: str) -> None:
    """``margins`` is an index times the signs of the outcomes, and ``source`` what makes it up."""
    if margins.min() > 0:
        raise PerfectSeparationError(
            f"Perfect separation detected, results not available: {source} predict every "
            "outcome, so the likelihood has no maximum and the parameters are not identified. "
            "Leave out the regressor that gives the outcome away, or use more data."
        )


def quasi_separation(margins: Array, exog: Array, names: Sequence[str]) -> str | None:
    """A message if some coefficient rests only on outcomes that are predicted with certainty."""
    found = first_dependency(exog * (margins < _CERTAIN)[:, None])
    if found is None:
        return None
    involved = [names[j] for j in [*found[1], found[0]]]
    return (
        f"Quasi-complete separation: {counted(int((margins >= _CERTAIN).sum()), 'outcome')} can "
        f"be perfectly predicted, and the parameters of {some(involved)} may not be identified. "
        "Merge the categories that have a single outcome, or leave that regressor out."
    )


def rare_outcome(signs: Array, n_params: int) -> str | None:
    """A message if one outcome is too rare for large-sample inference."""
    count = int(min((signs > 0).sum(), (signs < 0).sum()))
    if count >= max(_RARE, 2 * n_params):
        return None
    return (
        f"The rarer outcome occurs in only {counted(count, 'region')}, for "
        f"{counted(n_params, 'parameter')}. The estimates may be far off and their standard "
        "errors unreliable. Use more data or fewer regressors."
    )
