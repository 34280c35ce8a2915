"""Local Moran's I: where the clusters and the spatial outliers are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._checks import check_alpha, check_count, check_flags, check_option, counted, warn
from .._typing import Array, Seed
from ..base.statsmodels_view import view_of
from ..base.view import is_fit
from ..data.layout import CrossSection
from ..output.tables import Summarizable, Summary, Table
from ..weights.core import Weights, as_weights
from .local_tests import local_tests
from .moran import ALTERNATIVES
from .quadrants import quadrant_table, values_with_weights

NOT_SIGNIFICANT = "not significant"
_CLUSTERS = {
    "high-high": "high values among high neighbours",
    "low-low": "low values among low neighbours",
    "high-low": "a high value among low neighbours",
    "low-high": "a low value among high neighbours",
    NOT_SIGNIFICANT: "",
    "island": "no neighbours, so no test",
}


@dataclass(frozen=True, repr=False, eq=False)
class LocalMoran(Summarizable):
    """The result of ``local_moran``. ``plot_map`` and ``plot_moran`` take it as it is.

    Attributes
    ----------
    name : str
        What was tested.
    ids : Index
        The id of each row's region; the row's own label if the weights have none.
    statistic : float
        The global Moran's I, to which the sum of the local ones is proportional.
    permutations, alternative, alpha, fdr
        The options in force.
    notes : tuple of str
        Remarks that the summary prints.
    """

    name: str
    ids: pd.Index
    statistic: float
    permutations: int
    alternative: str
    alpha: float
    fdr: bool
    notes: tuple[str, ...]
    _table: pd.DataFrame

    @property
    def criterion(self) -> str:
        """What counts as significant, in words."""
        level = f"{100 * self.alpha:g}%"
        return f"false discovery rate {level}" if self.fdr else f"{level} level for each test"

    def summary_frame(self) -> pd.DataFrame:
        """A row for each row of the data, in its order and with its index.

        Returns
        -------
        DataFrame
            ``id``, ``value``, ``lag`` and ``quadrant`` are as in ``moran_quadrants``.
            ``statistic`` is the local I, and ``expected`` and ``variance`` are its exact moments
            when the other regions' values are shuffled. ``pvalue`` is that of the region alone,
            and with ``fdr=True`` there is also ``pvalue_fdr``. ``cluster`` is the quadrant of a
            significant region, and else "not significant" or "island".
        """
        return self._table.copy()

    def summary(self) -> Summary:
        """The number of regions in each kind of cluster.

        Returns
        -------
        Summary
        """
        counts = self._table["cluster"].value_counts()
        rows = [
            [kind, meaning, f"{counts[kind]:,}"]
            for kind, meaning in _CLUSTERS.items()
            if kind != "island" or counts[kind]
        ]
        table = Table(rows, ["Cluster", "", "Regions"], f"Local Moran's I of {self.name}", (0, 1))
        source = "the normal approximation"
        if self.permutations:
            source = f"{self.permutations:,} permutations"
        method = (
            f"P-values are from {source} (alternative: {ALTERNATIVES[self.alternative]}). "
            f"Significance: {self.criterion}."
        )
        return Summary([table], [method, *self.notes])


def local_moran(
    x: object,
    w: object = None,
    *,
    ids: object = None,
    permutations: int = 999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    fdr: bool = False,
    standardize: str | None = "auto",
    missing: str = "raise",
    rng: Seed = None,
) -> LocalMoran:
    """Local Moran's I (LISA): a test, for each region, of whether it resembles its neighbours.

    Parameters
    ----------
    x : array_like or results
        A variable, or any fitted cross-section model, whose residuals are used.
    w, ids, standardize, missing
        As in ``moran_test``. For a spatial model ``w`` defaults to the model's own.
    permutations : int
        How often the values of the other regions are shuffled. 0 uses a normal approximation,
        which is quick on large maps but poor for skewed values.
    alternative : {"two-sided", "greater", "less"}
        "greater" looks for clusters alone, and "less" for spatial outliers.
    alpha : float
        The significance level that decides ``cluster``.
    fdr : bool
        Allow for making a test in every region: ``alpha`` is then the false discovery rate, by
        Benjamini and Hochberg's method.
    rng : int or numpy.random.Generator, optional
        The source of the permutations. Without it a fixed seed is used.

    Returns
    -------
    LocalMoran
        Its ``summary_frame()`` has ``statistic``, ``pvalue`` and ``cluster`` for each row.

    References
    ----------
    Anselin, L. (1995). Local indicators of spatial association: LISA. *Geographical Analysis* 27,
    93-115.

    Examples
    --------
    >>> import statsmodels_spatial.api as sms
    >>> columbus = sms.datasets.load("columbus")
    >>> local = sms.local_moran(columbus.data["CRIME"], columbus.w, ids=columbus.data["id"])
    >>> clusters = local.summary_frame()["cluster"]
    """
    if check_count("permutations", permutations, 0):
        check_count("permutations", permutations, 19)
    check_option("alternative", alternative, tuple(ALTERNATIVES))
    check_alpha(alpha)
    check_flags(fdr=fdr)
    if w is None and standardize != "auto":
        raise ValueError("standardize= has no use without w=. Leave it out.")
    values, weights = values_with_weights("local_moran", x, w, ids, standardize, missing)
    if weights.n < 3:
        raise ValueError(f"Local Moran's I needs at least 3 regions, but there are {weights.n}.")
    table = quadrant_table(values, weights).drop(columns="outlier")
    columns = local_tests(table["value"].to_numpy(), weights, permutations, alternative, rng)
    table = table.assign(**columns)

    tested = (table["quadrant"] != "island").to_numpy()
    pvalues = np.where(tested, table["pvalue"], np.nan)
    table["pvalue"] = pvalues
    decisive = _false_discovery_rates(pvalues, tested) if fdr else pvalues
    if fdr:
        table["pvalue_fdr"] = decisive
    clusters = np.where(tested & (decisive > alpha), NOT_SIGNIFICANT, table["quadrant"])
    table["cluster"] = pd.Categorical(clusters, list(_CLUSTERS))

    notes = []
    if not fdr:
        notes.append(
            f"By chance alone up to about {alpha * tested.sum():,.0f} of the {tested.sum():,} "
            "tests would be significant. Pass fdr=True to allow for that."
        )
    if is_fit(x):
        notes.append("The p-values are approximate: they ignore that residuals come from a fit.")
    if permutations:
        notes += _too_few(pvalues[tested & (decisive > alpha)], permutations, alternative)
    z, lag = table["value"].to_numpy(), table["lag"].to_numpy()
    total = weights._matrix.sum()
    statistic = float(weights.n / total * (z @ lag) / (z @ z)) if total else np.nan
    return LocalMoran(
        str(values.name),
        _region_ids(x, w, ids, values.index, weights),
        statistic,
        permutations,
        alternative,
        alpha,
        bool(fdr),
        tuple(notes),
        table,
    )


def _region_ids(x: object, w: object, ids: object, rows: pd.Index, weights: Weights) -> pd.Index:
    """The ids, named after their column if that is known; for want of any, the rows' labels."""
    name = ids if isinstance(ids, str) else getattr(ids, "name", None)
    if w is None:
        layout = view_of(x).layout
        assert isinstance(layout, CrossSection)
        is_labelled, name = layout.is_labelled, layout.id_name
    else:
        is_labelled = as_weights(w, None)._labels is not None
    if not is_labelled:
        return rows
    if name is None and rows.equals(weights.ids):
        name = rows.name
    return weights.ids.rename(weights.ids.name or name)


def _false_discovery_rates(pvalues: Array, tested: Array) -> Array:
    from statsmodels.stats.multitest import fdrcorrection

    adjusted = np.full(len(pvalues), np.nan)
    adjusted[tested] = fdrcorrection(pvalues[tested])[1]
    return adjusted


def _too_few(insignificant: Array, permutations: int, alternative: str) -> list[str]:
    """Warn of regions that beat every permutation, and still are not significant."""
    least = (2 if alternative == "two-sided" else 1) / (1 + permutations)
    count = int(np.sum(insignificant <= least * (1 + 1e-9)))
    if not count:
        return []
    message = (
        f"{permutations:,} permutations give no p-value below {least:.2g}, and that is not small "
        f"enough for {counted(count, 'region')} more extreme than all of them. Pass "
        f"permutations={10 * permutations + 9} or more."
    )
    warn(message)
    return [message]
