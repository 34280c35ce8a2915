"""Wald tests that do not depend on the parameters' units."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import ValueWarning

from .._checks import (
    check_flags,
    warn,
)
from .._compat import (
    Constraints,
    linear_constraints,
)
from .._typing import Array
from .model import SpatialModel

_ROUNDING = 1e-14
_ROUNDING_OF_SUMS = 1e-6


def whitened_constraints(
    matrix: Array, values: Array, cov: Array, rank: int | None
) -> tuple[Array, Array]:
    """Constraints that say the same as ``matrix @ params = values``, and whose estimates are
    uncorrelated with a variance of one. Those that are redundant are left out.

    A covariance from a few clusters has at most this ``rank``, and rounding may hide that.
    """
    se = np.sqrt(np.abs(np.diag(cov)))
    se = np.where(se > 0, se, 1.0)
    lengths = np.linalg.norm(matrix * se, axis=1)
    lengths[lengths == 0] = 1
    left, sizes, rows = np.linalg.svd(matrix * se / lengths[:, None], full_matrices=False)
    distinct = sizes > _ROUNDING * len(matrix)
    rows, values = rows[distinct], (left.T @ (values / lengths))[distinct] / sizes[distinct]
    variances, axes = np.linalg.eigh(rows @ (cov / np.outer(se, se)) @ rows.T)
    kept = variances > _ROUNDING * variances.max(initial=0.0)
    if rank is not None:
        kept[:-rank] &= variances[:-rank] > _ROUNDING_OF_SUMS * variances.max(initial=0.0)
    if not kept.any():
        raise ValueError("The constraints have no variance, so there is nothing to test.")
    if kept.sum() < len(matrix):
        warn(
            f"The covariance of constraints does not have full rank: only {kept.sum()} of the "
            f"{len(matrix)} are tested. Some repeat others, or there are too few clusters.",
            ValueWarning,
        )
    whiten = (axes[:, kept] / np.sqrt(variances[kept])).T
    return whiten @ rows / se, whiten @ values


class WaldResults(LikelihoodModelResults):
    """The joint tests of results."""

    model: SpatialModel

    def wald_test(
        self,
        r_matrix: Constraints,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = None,
    ) -> ContrastResults:
        """statsmodels' joint test of linear constraints, accurate whatever the parameters' units.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Text such as ``"x1 = 0, x2 = rho"``, the matrix R of R params = 0, or R and q.
        cov_p, invcov : array_like, optional
            Another covariance of the parameters, or the inverse of that of the constraints.
        use_f : bool, optional
            Use the F rather than the chi-squared distribution. The default is ``use_t``.
        df_constraints : int, optional
            The number of constraints, if not the rank of their covariance.
        scalar : bool, optional
            Give the statistic as a number. The default is that of the installed statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        if invcov is None:
            cov = np.asarray(self.cov_params() if cov_p is None else cov_p)
            given = linear_constraints(r_matrix, self.model.data.param_names)
            rank = vars(self).get("df_resid_inference") if cov_p is None else None
            r_matrix = whitened_constraints(*given, cov, rank)
            invcov = np.eye(len(r_matrix[0]))
        options = {} if scalar is None else {"scalar": scalar}
        return super().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, **options)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """A Wald test for each term of the formula and each spatial parameter.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have one column.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a constraint matrix.
        combine_terms : list of str, optional
            For each text, a joint test of all the terms whose names contain it.
        scalar : bool
            Give each statistic as a number.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
        """
        check_flags(skip_single=skip_single, scalar=scalar)
        names = self.model.data.param_names
        term_of = {name: term for term, columns in self.model._terms.items() for name in columns}
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            positions.setdefault(term_of.get(name, name), []).append(position)
        groups = [(term, at) for term, at in positions.items() if len(at) > 1 or not skip_single]
        for part in combine_terms or []:
            groups.append((part, [i for term, at in positions.items() if part in term for i in at]))
        constraints = [(term, np.eye(len(names))[at]) for term, at in groups]
        return LikelihoodModelResults.wald_test_terms(
            self, True, constraints + list(extra_constraints or []), scalar=scalar
        )

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: use ``t_test``.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.
        """
        raise NotImplementedError(
            "t_test_pairwise needs statsmodels' own record of the formula, which does not cover "
            "W() terms. Use t_test, as in t_test('g[T.b] = g[T.c]')."
        )
