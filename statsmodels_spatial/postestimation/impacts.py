"""Average direct, indirect and total impacts (LeSage and Pace 2009)."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_alpha, check_count, check_option
from .._threads import one_blas_thread
from .._typing import Array, Seed
from ..formula.text import names_in, split_lag
from ..linalg.operator import Operator
from ..output.tables import Summarizable, Summary, estimate_headers, estimates_table
from .multipliers import multipliers, multipliers_for_draws

KINDS = ("direct", "indirect", "total")


class Impacts(Summarizable):
    """The average effects of a unit change in each regressor.

    Attributes
    ----------
    direct : Series
        The effect on the region that changes, feedback through its neighbours included.
    indirect : Series
        The effect on all the other regions together.
    total : Series
        Their sum.
    direct_se, indirect_se, total_se : Series
        Standard errors.
    method : str
        "delta" or "simulation".
    """

    def __init__(
        self,
        names: Sequence[str],
        estimates: Array,
        errors: Array,
        draws: Array | None = None,
        title: str = "Impacts",
        notes: Sequence[str] = (),
    ) -> None:
        """``estimates`` and ``errors`` have a row for each kind; ``draws`` stacks such arrays."""
        index = pd.Index(list(names), dtype=object)
        self.direct, self.indirect, self.total = (
            pd.Series(row, index, name=kind) for kind, row in zip(KINDS, estimates, strict=True)
        )
        self.direct_se, self.indirect_se, self.total_se = (
            pd.Series(row, index, name=f"{kind}_se")
            for kind, row in zip(KINDS, errors, strict=True)
        )
        self.method = "delta" if draws is None else "simulation"
        self._estimates, self._errors, self._draws = estimates, errors, draws
        self._title, self._notes = title, list(notes)
        self._notes += [
            f"{name} mixes a spatial lag with other terms and is treated as a variable of its own."
            for name in names
            if "W" in names_in(name)[1]
        ]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each regressor; columns such as ``direct``, ``direct_se``, ``direct_z``,
        ``direct_pvalue``, ``direct_lower`` and ``direct_upper``.

        Intervals are normal for the delta method and percentiles for simulation. An impact that
        the model fixes at zero has z = 0 and a p-value of one.
        """
        check_alpha(alpha)
        value, se = self._estimates, self._errors
        z = np.divide(value, se, out=np.zeros_like(value), where=se > 0)
        if self._draws is None:
            lower, upper = value + np.multiply.outer(special.ndtri([alpha / 2, 1 - alpha / 2]), se)
        else:
            lower, upper = np.quantile(self._draws, [alpha / 2, 1 - alpha / 2], axis=0)
        parts = {
            "": value,
            "_se": se,
            "_z": z,
            "_pvalue": 2 * special.ndtr(-np.abs(z)),
            "_lower": lower,
            "_upper": upper,
        }
        columns = {
            kind + end: part[i] for i, kind in enumerate(KINDS) for end, part in parts.items()
        }
        return pd.DataFrame(columns, self.direct.index)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The impacts as tables, with intervals at the level 1 - ``alpha``."""
        frame = self.summary_frame(alpha)
        tables = [
            estimates_table(
                frame.iloc[:, 6 * i : 6 * i + 6].set_axis(
                    estimate_headers(alpha, first=kind), axis=1
                ),
                self._title if i == 0 else "",
            )
            for i, kind in enumerate(KINDS)
        ]
        method = "Standard errors by the delta method."
        if self._draws is not None:
            method = f"Standard errors and percentile intervals from {len(self._draws):,} draws."
        return Summary(tables, [method, *self._notes])


def check_impact_options(method: str, draws: int) -> None:
    """Refuse bad arguments of ``impacts``."""
    check_option("method", method, ("delta", "simulation"))
    check_count("draws", draws, 2)


def lag_structure(names: Sequence[str], skipped: Collection[str]) -> tuple[list[str], Array]:
    """The variables behind ``names``, and S[v, p, j]: whether column j is W^p times v."""
    variables: dict[str, str] = {}
    entries = []
    for j, name in enumerate(names):
        if name not in skipped:
            base, power = split_lag(name)
            key = base.replace("[T.", "[")  # one level, whether or not its term has a base level
            variables.setdefault(key, base)
            entries.append((list(variables).index(key), power, j))
    selector = np.zeros((len(variables), max((e[1] for e in entries), default=0) + 1, len(names)))
    for entry in entries:
        selector[entry] = 1
    return list(variables.values()), selector


def with_indirect(direct_and_total: Array, axis: int = 0) -> Array:
    """Direct, indirect and total from direct and total, along ``axis``."""
    direct, total = np.moveaxis(direct_and_total, axis, 0)
    return np.stack([direct, total - direct, total], axis=axis)


def delta_errors(jacobian: Array, cov: Array) -> Array:
    """Standard errors of functions whose gradients lie along the last axis of ``jacobian``."""
    return np.sqrt(np.maximum(((jacobian @ cov) * jacobian).sum(axis=-1), 0))


def draw_params(
    params: Array, cov: Array, count: int, rng: Seed, admissible: Callable[[Array], Array]
) -> Array:
    """Normal draws (rows) around the estimates, without those that ``admissible`` rejects."""
    generator = np.random.default_rng(0 if rng is None else rng)
    se = np.sqrt(np.diag(cov))
    unit = np.where(se > 0, se, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(unit, unit))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * se
    kept = np.empty((0, len(params)))
    for _ in range(50):
        draws = params + generator.standard_normal((count, len(params))) @ root
        kept = np.vstack([kept, draws[admissible(draws)]])
        if len(kept) >= count:
            return kept[:count]
    raise ValueError(
        "Almost every draw of the parameters is outside the admissible region, so the impacts "
        "cannot be simulated. Use method='delta', and treat the result with caution."
    )


def inside_interval(operator: Operator, rhos: Array) -> Array:
    """For each value, whether it is an admissible rho."""
    return (rhos > operator.limit(-1, rhos.min())) & (rhos < operator.limit(1, rhos.max()))


@one_blas_thread
def linear_impacts(
    names: Sequence[str],
    constants: Collection[str],
    params: Array,
    cov: Array,
    operator: Operator,
    method: str,
    draws: int,
    rng: Seed,
) -> Impacts:
    """The impacts of a linear model with the parameters ``names``, among which may be rho."""
    check_impact_options(method, draws)
    variables, selector = lag_structure(names, {*constants, "rho", "lambda"})
    max_power = selector.shape[1] - 1
    at = names.index("rho") if "rho" in names else None
    rho = 0.0 if at is None else float(params[at])
    operator.check(
        "rho", rho, ", so there are no impacts. Check the specification and the weights."
    )
    values, slopes = map(with_indirect, multipliers(operator, rho, max_power))
    coefficients = selector @ params
    estimates = values @ coefficients.T
    if method == "delta":
        jacobian = np.einsum("kp,vpj->kvj", values, selector)
        if at is not None:
            jacobian[:, :, at] = slopes @ coefficients.T
        return Impacts(variables, estimates, delta_errors(jacobian, cov))

    def admissible(rows: Array) -> Array:
        return np.ones(len(rows), bool) if at is None else inside_interval(operator, rows[:, at])

    sample = draw_params(params, cov, draws, rng, admissible)
    drawn = np.broadcast_to(values, (draws, *values.shape))
    if at is not None:
        drawn = with_indirect(multipliers_for_draws(operator, sample[:, at], max_power), axis=1)
    simulated = np.einsum("dkp,vpd->dkv", drawn, selector @ sample.T)
    return Impacts(variables, estimates, simulated.std(axis=0, ddof=1), simulated)
