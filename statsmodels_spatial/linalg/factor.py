"""Sparse factorisations."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import splu

from .._typing import Array, Sparse


class SymmetricPencil:
    """Factorises P + t Q for symmetric P and Q, ordering the shared pattern only once."""

    def __init__(self, constant: Sparse, slope: Sparse) -> None:
        # Held as one complex matrix so that both parts keep the same pattern at every t.
        self._upper = sparse.triu(constant + 1j * slope, format="csc")
        self._solver: Any = None

    def factorize(self, t: float) -> None:
        """There is no pivoting, so only a positive definite matrix is sure to be solved well."""
        upper = self._upper
        values = upper.data.real + t * upper.data.imag
        matrix = sparse.csc_matrix((values, upper.indices, upper.indptr), upper.shape)
        with _zero_pivot_is_singular():
            if self._solver is None:
                self._solver = qdldl.Solver(matrix, upper=True)
            else:
                self._solver.update(matrix, upper=True)

    def logdet(self, t: float) -> float:
        """ln|P + t Q|, or minus infinity if the matrix is not positive definite."""
        try:
            self.factorize(t)
        except np.linalg.LinAlgError:
            return -np.inf
        pivots = self._solver.factors()[1]
        return float(np.log(pivots).sum()) if pivots.min() > 0 else -np.inf

    def solve(self, values: Array) -> Array:
        """Solve with the latest factorisation, for each column of ``values``."""
        result = np.empty(values.shape[::-1])
        for j, column in enumerate(np.ascontiguousarray(values.T)):
            result[j] = self._solver.solve(column)
        return result.T


def sparse_lu(matrix: Sparse, pivot: bool = False) -> Any:
    """LU of a matrix with a strong diagonal and nearly symmetric pattern; of any if ``pivot``."""
    with _zero_pivot_is_singular():
        if pivot:
            return splu(sparse.csc_array(matrix))
        return splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.001,
            relax=1,
            panel_size=2,
            options={"SymmetricMode": True},
        )


@contextmanager
def _zero_pivot_is_singular() -> Iterator[None]:
    """Both libraries report one as a RuntimeError."""
    try:
        yield
    except RuntimeError as error:
        if "singular" not in str(error) and "quasi-definite" not in str(error):
            raise
        raise np.linalg.LinAlgError("The sparse matrix has a pivot of zero.") from None


def identity_minus(rho: float, matrix: Sparse) -> Sparse:
    """I - rho W."""
    return sparse.eye_array(matrix.shape[0], format="csr") - rho * matrix
