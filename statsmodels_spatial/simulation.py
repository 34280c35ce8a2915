"""Drawing data from the models."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._checks import check_count, check_flags, check_option, some
from ._typing import Array, Seed
from .discrete.censored import censoring_bounds
from .discrete.counts import draw_counts
from .discrete.ordinal import are_ordered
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
    response: str = "continuous",
    left: float | None = 0,
    right: float | None = None,
    exposure: ArrayLike | None = None,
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
    response : {"continuous", "binary", "ordered", "censored", "count"}
        What is observed of the response. "binary" is ``binary=True``. "ordered" gives the numbers
        0, 1, ... of the categories between the cuts 0, ``cut2``, ``cut3``, ... in ``params``.
        "censored" is a Tobit's response, and "count" is Poisson with the response for its log
        rate; for these two ``params`` may have ``sigma``, the root of ``scale``.
    left, right : float or None
        The limits of a censored response.
    exposure : array_like, optional
        What the expected counts are multiplied by, in the row order of the result.
    standardize : {"auto", "row", "spectral", "minmax", None}
        How to rescale ``w``, as in the models.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    DataFrame
        The columns ``id``, ``t`` (in a panel), ``y``, the regressors and any ``exposure``. Rows
        follow the order of ``w``, period by period.
    """
    check_option("effects", effects, ("entity", "time", "twoways", "random", "pooled"))
    check_option("error_structure", error_structure, ("baltagi", "kkp"))
    check_flags(binary=binary)
    if periods is not None:
        check_count("periods", periods)
    if not (scale > 0 and effect_scale >= 0):
        raise ValueError("scale must be positive and effect_scale must not be negative.")
    weights, generator = as_weights(w, standardize), np.random.default_rng(rng)
    n, kept = weights.n, periods or 1
    if binary and response not in ("continuous", "binary"):
        raise ValueError(f"binary=True contradicts response={response!r}. Leave it out.")
    outcome = _Outcome("binary" if binary else response, params, left, right, exposure, n * kept)
    if outcome.sigma is not None:
        if scale != 1:
            raise ValueError("sigma in params and scale= say the same thing. Keep one.")
        scale = outcome.sigma**2
    process = _Process(Operator.of(weights), outcome.other_params, periods)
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
    columns["y"] = outcome.observe(y, generator)
    columns |= {name: x[-kept:].ravel() for name, x in regressors.items()}
    if exposure is not None:
        columns["exposure"] = outcome.exposure
    return pd.DataFrame(columns)


def _checked(values: Any, size: int, owner: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape != (size,) or not np.isfinite(array).all():
        raise ValueError(f"{owner} must give {size:,} finite numbers; its shape is {array.shape}.")
    return array


class _Outcome:
    """What is observed of the response. ``other_params`` are those that it does not use."""

    def __init__(
        self,
        kind: str,
        params: Mapping[str, float],
        left: float | None,
        right: float | None,
        exposure: ArrayLike | None,
        size: int,
    ) -> None:
        check_option("response", kind, ("continuous", "binary", "ordered", "censored", "count"))
        self.kind, self.bounds = kind, censoring_bounds(left, right)
        if kind != "censored" and self.bounds != (0, np.inf):
            raise ValueError("left= and right= apply only to response='censored'.")
        if kind != "count" and exposure is not None:
            raise ValueError("exposure= applies only to response='count'.")
        self.other_params = others = dict(params)
        _checked(list(others.values()), len(others), "params")
        self.exposure = np.ones(size) if exposure is None else _checked(exposure, size, "exposure")
        if self.exposure.min() <= 0 or (exposure is not None and "exposure" in others):
            raise ValueError("exposure must be positive, and no regressor may have its name.")
        self.sigma = others.pop("sigma", None) if kind in ("censored", "count") else None
        if self.sigma is not None and self.sigma < 0:
            raise ValueError("sigma must not be negative.")
        given = [name for name in others if kind == "ordered" and re.fullmatch(r"cut\d+", name)]
        names = [f"cut{j + 2}" for j in range(len(given))]
        self.cuts = np.array([others.pop(name, np.nan) for name in names])
        if not are_ordered(self.cuts):
            raise ValueError(
                "The first cut is 0. The others must be named cut2, cut3, ..., and be positive "
                "and increasing."
            )

    def observe(self, latent: Array, generator: np.random.Generator) -> Array:
        if self.kind == "continuous":
            return latent
        if self.kind == "censored":
            return np.clip(latent, *self.bounds)
        if self.kind == "count":
            return draw_counts(latent + np.log(self.exposure), generator)
        return np.digitize(latent, np.append(0, self.cuts))


class _Process:
    """The parameters, sorted by the part they play."""

    def __init__(
        self, operator: Operator, params: Mapping[str, float], periods: int | None
    ) -> None:
        values = dict(params)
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
