"""Solving (I - rho W) x = b. Each function returns ``solve(b, transpose)`` for columns b."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from .._threads import in_threads, threads_for_dense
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


def both_images(structure: Structure, solve: Solver, z: Array) -> list[Array]:
    """G z and G'z, in the precision of z unless ``solve`` has a factorisation."""

    def image(transpose: bool) -> Array:
        w = structure.transposed if transpose else structure.matrix
        w = w.astype(z.dtype, copy=False)
        return solve((as_dense(w) if structure.is_dense else w) @ z, transpose)

    return in_threads(image, [False, True], structure.n)
