"""Finding wrong responses, and replacing them by what the other regions predict.

A wrong y_j adds a multiple of column j of A = I - rho W to the residuals, so it spoils the
neighbours' too. A large innovation shows in residual j alone, because the neighbours did react
to it: that response must stay, and the norm deals with it.
"""

import numpy as np
from scipy import sparse, special
from statsmodels.robust.norms import RobustNorm

from ..._typing import Array, Sparse
from ...linalg.factor import sparse_lu
from .irls import norm_weights

_OUTLYING_WEIGHT = 0.75
_LOWEST_CUTOFF = 3.0
_MAD_EFFICIENCY = 0.37
_PRIOR_WRONG = 3.0  # imaginary wrong responses; keeping one does more harm than losing a true one
_LOG_ODDS = np.linspace(-8, 8, 65)


def outlier_cutoff(norm: RobustNorm, df_resid: int) -> float:
    """Three scales, or further out if the norm has not begun to down-weight by then."""
    grid = np.geomspace(_LOWEST_CUTOFF, 1000, 2000)
    beyond = grid[norm_weights(norm, grid) <= _OUTLYING_WEIGHT * norm_weights(norm, grid * 0)]
    if not beyond.size:
        return np.inf
    # In a small sample the scale is uncertain: widen as Student's t does at the lowest cutoff.
    student = special.stdtrit(_MAD_EFFICIENCY * df_resid, special.ndtr(_LOWEST_CUTOFF))
    return float(beyond[0] * student / _LOWEST_CUTOFF)


class Screen:
    """Decides which responses are wrong, each given the present values of the others."""

    def __init__(self, matrix: Sparse, cutoff: float) -> None:
        self._columns = matrix.T.tocsr()
        self._squares = self._columns.power(2)
        self.cutoff = cutoff

    def wrong_responses(self, rho: float, scaled: Array, removed: Array) -> tuple[Array, Array]:
        """A mask of the wrong responses, and how much more to take off each response.

        ``scaled`` holds the residuals after ``removed`` was taken off, both in units of the scale.
        """
        scaled = scaled - np.median(scaled)  # an asymmetric norm does not centre them
        trusted = (np.abs(scaled) < self.cutoff).astype(float)
        precision = 1 + rho**2 * (self._squares @ trusted)
        further = (scaled - rho * (self._columns @ (trusted * scaled))) / precision
        wrong = np.abs(removed + further) * np.sqrt(precision) > self.cutoff
        suspects = np.flatnonzero(wrong)
        if suspects.size:
            evidence = self._evidence(rho, scaled, suspects, removed[suspects], further[suspects])
            wrong[suspects] = evidence < _prior_log_odds(evidence)
        return wrong, further

    def _evidence(
        self, rho: float, scaled: Array, suspects: Array, removed: Array, further: Array
    ) -> Array:
        """For each suspect, the log likelihood ratio of a large innovation to a wrong response."""
        links = self._columns[suspects]
        owner = np.repeat(np.arange(len(suspects)), np.diff(links.indptr))
        neighbors, pull = scaled[links.indices], rho * links.data
        if_wrong = self._loss(neighbors + pull * further[owner])
        if_true = self._loss(neighbors - pull * removed[owner])
        own = self._loss(scaled[suspects] - further)
        return own + np.bincount(owner, if_wrong - if_true, len(suspects))

    def _loss(self, scaled: Array) -> Array:
        """z^2 / 2 near zero, but slow to grow, because a neighbour may be an outlier as well."""
        return self.cutoff**2 / 2 * np.log1p((scaled / self.cutoff) ** 2)


def _prior_log_odds(evidence: Array) -> float:
    """The odds that a suspect is a wrong response, estimated from all the suspects together."""
    log_wrong, log_true = special.log_expit(_LOG_ODDS), special.log_expit(-_LOG_ODDS)
    likelihood = np.logaddexp(log_wrong, log_true + evidence[:, None]).sum(axis=0)
    return float(_LOG_ODDS[np.argmax(likelihood + _PRIOR_WRONG * log_wrong)])


class Gaps:
    """The responses treated as missing. With B the columns of A at them, B'B is their precision.

    Integrating them out adds -ln|B'B| / 2 to the log-likelihood.
    """

    def __init__(self, matrix: Sparse, mask: Array) -> None:
        self.mask, self.rows = mask, np.flatnonzero(mask)
        self._links = matrix[:, self.rows]
        self._reverse = self._links.T
        among = self._links[self.rows]
        linear = among + among.T
        quadratic = self._reverse @ self._links + sparse.eye_array(len(self.rows))
        # One complex matrix keeps both parts on the same pattern.
        self._parts = sparse.csc_array(linear + 1j * quadratic)
        columns = np.repeat(np.arange(len(self.rows)), np.diff(self._parts.indptr))
        self._identity = self._parts.indices == columns
        self._squares = self._parts.data.imag[self._identity] - 1

    def factorize(self, rho: float) -> float:
        """Prepare ``excess`` for ``rho``; return the derivative of -ln|B'B| / 2."""
        self._rho = rho
        if not self.rows.size:
            return 0.0
        linear, quadratic = self._parts.data.real, self._parts.data.imag - self._identity
        at = rho + 1e-50j  # a complex step gives the derivative with no loss of digits
        precision = self._parts.copy()
        precision.data = self._identity - at * linear + at**2 * quadratic
        self._factors = sparse_lu(precision)
        pivots = self._factors.U.diagonal()
        return float(-(pivots.imag / pivots.real).sum() / at.imag / 2)

    def resistance(self) -> Array:
        """For each row, the share of a change in it that the gaps cannot absorb, roughly."""
        shares = np.ones(len(self.mask))
        shares[self.rows] = 1 - 1 / (1 + self._rho**2 * self._squares)
        return shares

    def excess(self, resid: Array) -> Array:
        """The least squares coefficients of ``resid`` on B: what to take off each response."""
        if not self.rows.size:
            return resid[self.rows]
        return self._factors.solve(resid[self.rows] - self._rho * (self._reverse @ resid) + 0j).real

    def lost_information(self, lag: Array, resid: Array) -> float:
        """What the information on rho loses, beyond ``partial_out``, because B moves with rho."""
        if not self.rows.size:
            return 0.0
        pull = self._reverse @ resid
        return float(pull @ (2 * self.excess(lag) + self._factors.solve(pull + 0j).real))

    def partial_out(self, columns: Array) -> Array:
        """``columns`` less their projection on B."""
        excess = self.excess(columns)
        result = columns + self._rho * (self._links @ excess)
        result[self.rows] -= excess
        return result
