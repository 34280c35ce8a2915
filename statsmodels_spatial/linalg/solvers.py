"""Solving (I - rho W) x = b. Each function returns ``solve(b, transpose)`` for columns b."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from .._threads import threads_for_dense
from .._typing import Array
from .factor import SymmetricPencil, identity_minus, sparse_lu
from .structure import Structure, as_dense

Solver: TypeAlias = Callable[[Array, bool], Array]
_RESIDUAL = 1e-8


def direct_solver(structure: Structure, rho: float) -> Solver:
    """Solve by factorisation; refuse a rho at which there is no solution."""
    fast = _dense_solver if structure.is_dense else _sparse_solver
    if abs(rho) * structure.bound < 1 - _RESIDUAL or np.isnan(rho):
        return fast(structure, rho)
    # Without a dominant diagonal the matrix may be singular, or need pivoting.
    trial = np.random.default_rng(0).standard_normal((structure.n, 1))
    for build in (fast,) if structure.is_dense else (fast, _pivoting_solver):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            solve = build(structure, rho)
            x = solve(trial, False)
            if np.abs(x - rho * (structure.matrix @ x) - trial).max() < _RESIDUAL:
                return solve
    raise np.linalg.LinAlgError(
        f"I - {rho:.6g} W is singular, or too nearly so, and the model has no solution there. Use "
        "a spatial parameter inside its admissible interval."
    )


def _pivoting_solver(structure: Structure, rho: float) -> Solver:
    lu = sparse_lu(identity_minus(rho, structure.matrix), pivot=True)
    return lambda b, transpose: lu.solve(b, "T" if transpose else "N")


def _sparse_solver(structure: Structure, rho: float) -> Solver:
    if structure.scale is None:
        lu = sparse_lu(identity_minus(rho, structure.matrix))
        return lambda b, transpose: lu.solve(b, "T" if transpose else "N")
    pencil = SymmetricPencil(sparse.eye_array(structure.n), structure.symmetric)
    pencil.factorize(-rho)
    scale = structure.scale[:, None]

    def solve(b: Array, transpose: bool) -> Array:
        factor = 1 / scale if transpose else scale
        return pencil.solve(b * factor) / factor

    return solve


def _dense_solver(structure: Structure, rho: float) -> Solver:
    dense = as_dense(structure.matrix)
    dense *= -rho
    np.fill_diagonal(dense, 1)
    with threads_for_dense(structure.n):
        factors = linalg.lapack.dgetrf(dense, overwrite_a=True)[:2]

    def solve(b: Array, transpose: bool) -> Array:
        with threads_for_dense(b.shape[1]):
            return linalg.lu_solve(factors, b, int(transpose), check_finite=False)

    return solve


def iterations_needed(structure: Structure, contraction: float, tolerance: float) -> float:
    """Steps of ``iterative_solver`` when no eigenvalue of rho W exceeds ``contraction``."""
    if contraction >= 1:
        return np.inf
    rate = contraction
    if structure.scale is not None:
        rate /= 1 + np.sqrt(1 - contraction**2)
    return float(np.ceil(np.log(tolerance) / np.log(max(rate, 1e-3))))


def iterative_solver(structure: Structure, rho: float, contraction: float, steps: int) -> Solver:
    """Solve by Chebyshev iteration if the eigenvalues are real, else by the power series.

    The work is done in the precision of the columns.
    """
    accelerate = structure.scale is not None

    def solve(b: Array, transpose: bool) -> Array:
        w = structure.transposed if transpose else structure.matrix
        matrix = sparse.csr_array(((rho * w.data).astype(b.dtype), w.indices, w.indptr), w.shape)
        previous, current, weight = np.zeros_like(b), b, 2.0
        for _ in range(steps):
            following = matrix @ current
            following += b
            if accelerate:
                weight = 1 / (1 - weight * float(contraction) ** 2 / 4)
                following -= previous
                following *= weight
                following += previous
            previous, current = current, following
        return current

    return solve
