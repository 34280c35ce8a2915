"""Drawing data from the models."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._checks import check_count, check_flags, check_option, some
from ._typing import Array, Seed
from .formula.text import split_lag
from .linalg.operator import Operator
from .weights.core import as_weights

_TIME_LAG = re.compile(r"L\(y(?:, *([1-9]\d*))?\)")
_BURN_IN = 100


def simulate(
    w: Any,
    params: Mapping[str, float],
    *,
    periods: int | None = None,
    effects: str = "entity",
    effect_scale: float = 1.0,
    error_structure: str = "baltagi",
    scale: float = 1.0,
    errors: Callable[[np.random.Generator, int], Any] | None = None,
    exog: Mapping[str, Any] | None = None,
    binary: bool = False,
    standardize: str | None = "auto",
    rng: Seed = None,
) -> pd.DataFrame:
    """Draw data from a spatial model. The names in ``params`` say which model.

    Parameters
    ----------
    w : Weights, libpysal Graph or W, sparse matrix, array or DataFrame
        The spatial weights.
    params : dict or Series
        Values under the names that results use: ``Intercept``, regressors such as ``x``, their
        lags ``W(x)``, ``rho``, ``lambda``, and in a panel ``L(y)``, ``L(y, 2)`` and ``W(L(y))``.
    periods : int, optional
        Draw a panel with this many periods. A dynamic one starts 100 periods earlier.
    effects : {"entity", "time", "twoways", "random", "pooled"}
        The effects of a panel. They are normal; fixed effects (the first three) also enter the
        regressors that are drawn, so that ignoring them biases a fit.
    effect_scale : float
        The variance of the effects.
    error_structure : {"baltagi", "kkp"}
        Whether an entity's effect is outside or inside the spatial error process.
    scale : float
        The variance of the innovations.
    errors : callable, optional
        ``errors(generator, n)`` gives one period's innovations, before they are multiplied by the
        root of ``scale``. The default is standard normal.
    exog : DataFrame or dict of arrays, optional
        Values for some regressors, in the row order of the result. The rest are standard normal.
    binary : bool
        Return 1 where the response is at least zero and 0 elsewhere, as in a probit.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``, as in the models.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    DataFrame
        The columns ``id``, ``t`` (in a panel), ``y`` and the regressors. Rows follow the order of
        ``w``, period by period.
    """
    check_option("effects", effects, ("entity", "time", "twoways", "random", "pooled"))
    check_option("error_structure", error_structure, ("baltagi", "kkp"))
    check_flags(binary=binary)
    if periods is not None:
        check_count("periods", periods)
    if not (scale > 0 and effect_scale >= 0):
        raise ValueError("scale must be positive and effect_scale must not be negative.")
    weights, generator = as_weights(w, standardize), np.random.default_rng(rng)
    process = _Process(Operator.of(weights), params, periods)
    n, kept = weights.n, periods or 1
    length = kept + (_BURN_IN if process.time_lags else 0)

    effects = effects if periods else "pooled"
    by_entity = generator.normal(0, effect_scale**0.5, n) * (
        effects in ("entity", "twoways", "random")
    )
    by_time = generator.normal(0, effect_scale**0.5, (length, 1)) * (effects in ("time", "twoways"))
    shared = 0 if effects == "random" else 0.5 * (by_entity + by_time)
    regressors = {
        name: generator.standard_normal((length, n)) + shared for name in process.regressors
    }
    if exog is not None and not any(name in exog for name in regressors):
        raise ValueError(f"exog has none of the regressors in params: {some(regressors)}.")
    for name, values in regressors.items():
        if exog is not None and name in exog:
            given = _checked(exog[name], kept * n, f"exog[{name!r}]").reshape(kept, n)
            values[:-kept], values[-kept:] = given[0], given

    draw = errors or np.random.Generator.standard_normal
    shocks = scale**0.5 * np.array(
        [_checked(draw(generator, n), n, "errors") for _ in range(length)]
    )
    inside = error_structure == "kkp"
    noise = process.operator.solve(process.lam, (shocks + inside * by_entity).T).T
    y = process.run(regressors, noise + (not inside) * by_entity + by_time)[-kept:].ravel()

    columns = {"id": weights.ids.take(np.tile(np.arange(n), kept))}
    if periods:
        columns["t"] = np.repeat(np.arange(1, kept + 1), n)
    columns["y"] = (y >= 0).astype(int) if binary else y
    return pd.DataFrame(columns | {name: x[-kept:].ravel() for name, x in regressors.items()})


def _checked(values: Any, size: int, owner: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape != (size,) or not np.isfinite(array).all():
        raise ValueError(f"{owner} must give {size:,} finite numbers; its shape is {array.shape}.")
    return array


class _Process:
    """The parameters, sorted by the part they play."""

    def __init__(
        self, operator: Operator, params: Mapping[str, float], periods: int | None
    ) -> None:
        values = dict(params)
        _checked(list(values.values()), len(values), "params")
        self.operator, self.intercept = operator, values.pop("Intercept", 0.0)
        self.rho, self.lam = values.pop("rho", 0.0), values.pop("lambda", 0.0)
        operator.check("rho", self.rho)
        operator.check("lambda", self.lam)
        self.slopes: list[tuple[str, int, float]] = []
        self.time_lags: list[tuple[int, int, float]] = []
        for name, value in values.items():
            base, power = split_lag(name)
            if lag := _TIME_LAG.fullmatch(base):
                if periods is None:
                    raise ValueError(f"{name} is a lag in time, so give periods=.")
                self.time_lags.append((int(lag[1] or 1), power, value))
            elif base.isidentifier() and base not in ("y", "id", "t"):
                self.slopes.append((base, power, value))
            else:
                raise ValueError(
                    f"The parameter {name!r} is not understood. Use plain names for regressors "
                    f"(not y, id or t), or {some(['W(x)', 'L(y)', 'W(L(y))', 'rho', 'lambda'])}."
                )
        self.regressors = list(dict.fromkeys(name for name, _, _ in self.slopes))

    def _lagged(self, values: Array, power: int) -> Array:
        return values if power == 0 else self.operator.matrix @ self._lagged(values, power - 1)

    def run(self, regressors: Mapping[str, Array], noise: Array) -> Array:
        """The response, a row for each period."""
        y = self.intercept + noise
        for name, power, value in self.slopes:
            y += value * self._lagged(regressors[name].T, power).T
        if not self.time_lags:
            return self.operator.solve(self.rho, y.T).T
        limit = 1e6 * np.abs(y).max()
        for t in range(len(y)):
            for lag, power, value in self.time_lags:
                y[t] += value * self._lagged(y[t - lag], power) if t >= lag else 0
            y[t] = self.operator.solve(self.rho, y[t])
            if np.abs(y[t]).max() > limit:
                raise ValueError("The process explodes. Make rho or the lags of y smaller.")
        return y
