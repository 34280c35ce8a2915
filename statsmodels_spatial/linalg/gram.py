"""tr G'H, where G and H are W (I - rho W)^-1 at two values of rho."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._typing import Array
from .factor import SymmetricPencil, identity_minus, sparse_lu
from .probes import column_products, estimate_traces, unit_blocks
from .solvers import Solver, both_images
from .structure import Structure

_ALWAYS_EXACT_UNITS, _MANY_UNITS = 5000, 50_000
_TWO_STEP_ENTRIES = 50_000_000
_HUB_LINKS, _HUB_SHARE, _MOST_HUBS = 500, 1e-4, 256
_FEWEST_PROBES, _MOST_PROBES = 100, 2000  # that are allowed before a factorisation takes over
_PROBE_WORK = 100  # a probe's multiplications for each link
_TOLERANCE = 3e-4  # on the information; a standard error is then off by half as much


def gram_traces(
    structure: Structure,
    rhos: Sequence[float],
    plain: Array,
    solver: Callable[[float], Solver],
    contraction: float,
) -> Array:
    """The matrix of tr G_a'G_b, given the matrix ``plain`` of tr G_a G_b."""
    if structure.is_symmetric:
        return plain
    pairs = list(combinations_with_replacement(range(len(rhos)), 2))

    def assemble(values: Sequence[float] | Array) -> Array:
        result = np.empty_like(plain)
        for (a, b), value in zip(pairs, values, strict=True):
            result[a, b] = result[b, a] = value
        return result

    if structure.is_dense:
        dense = structure.matrix.toarray()
        g = [solver(rho)(dense, False) for rho in rhos]
        return assemble([np.einsum("ij,ij->", g[a], g[b]) for a, b in pairs])

    def tolerance(estimates: Array) -> Array:
        size = np.sqrt(np.abs(np.diag(2 * plain + assemble(estimates))))
        return _TOLERANCE * np.array([size[a] * size[b] for a, b in pairs])

    links = np.diff(structure.matrix.indptr).astype(float)
    can_factorize = (links**2).sum() <= _TWO_STEP_ENTRIES
    if structure.n > _ALWAYS_EXACT_UNITS or not can_factorize:
        hubs = _hubs(structure)
        asymmetry = _asymmetry(structure, hubs, [solver(rho) for rho in rhos], pairs)
        limit = _probes_worth_a_factorization(links) if can_factorize else _MOST_PROBES
        # Four may do where links go both ways; elsewhere a second round would cost as much again.
        first = 4 if structure.n >= _MANY_UNITS and structure.scale is not None else 8
        values, accurate = estimate_traces(
            asymmetry, structure.n, tolerance, limit, can_factorize, first
        )
        if accurate or not can_factorize:
            return plain + assemble(values)
    return assemble([_by_factorization(structure, rhos[a], rhos[b], contraction) for a, b in pairs])


def _hubs(structure: Structure) -> Array:
    """The units with very many links whose own share of W - W' would make the probes noisy.

    The units of a dense city have as many links, but much the same weights both ways.
    """
    w, transposed = structure.matrix, structure.transposed
    links = np.maximum(np.diff(w.indptr), np.diff(transposed.indptr))
    units = np.flatnonzero(links > _HUB_LINKS)
    shares = (w[units] - transposed[units]).power(2).sum(axis=1) / (w.data @ w.data)
    largest = np.argsort(-shares, kind="stable")[:_MOST_HUBS]
    return units[largest[shares[largest] > _HUB_SHARE]]


def _probes_worth_a_factorization(links: Array) -> int:
    """In the factor all the neighbours of units with very many links may become one dense block."""
    block = links[links > max(_HUB_LINKS, 4 * links.mean())].sum()
    return int(np.clip(block**3 / (_PROBE_WORK * links.sum()), _FEWEST_PROBES, _MOST_PROBES))


def _asymmetry(
    structure: Structure, hubs: Array, solvers: Sequence[Solver], pairs: Sequence[tuple[int, int]]
) -> Callable[[Array], Array]:
    """Each probe's estimate of tr G'H - tr GH, for each pair.

    That is half the inner product of G - G' and H - H', which is small except at a hub. So the
    rows and columns of hubs are taken exactly.
    """

    def products(z: Array, share_at_hubs: float) -> Array:
        skew = [np.subtract(*both_images(structure, solve, z), dtype=float) for solve in solvers]
        for image in skew:
            image[hubs] *= np.sqrt(share_at_hubs)
        return np.array([column_products(skew[a], skew[b]) for a, b in pairs])

    # A hub's column stands for its row too, so the entries between hubs are met twice.
    blocks = unit_blocks(structure.n, hubs)
    of_hubs = sum(products(block, 0.5).sum(axis=1, keepdims=True) for block in blocks)

    def estimates(z: Array) -> Array:
        z = z.astype(structure.probe_precision)
        z[hubs] = 0
        return of_hubs + products(z, 0) / 2

    return estimates


def _by_factorization(structure: Structure, rho: float, other: float, contraction: float) -> float:
    """tr G'H is the derivative of ln|A'B + t W'W| at t = 0."""
    w = structure.matrix
    product = identity_minus(rho, structure.transposed) @ identity_minus(other, w)
    direction = structure.transposed @ w
    size = abs(direction).sum(axis=1).max()
    if rho == other and contraction < 0.995:
        step = 3e-4 * (1 - contraction) ** 2 / size
        pencil = SymmetricPencil(product, direction)
        derivative = (pencil.logdet(step) - pencil.logdet(-step)) / (2 * step)
        if np.isfinite(derivative):
            return derivative
    step = 1e-30 / size  # a complex step loses no digits, at twice the cost
    pivots = sparse_lu(product + 1j * step * direction).U.diagonal()
    return float((pivots.imag / pivots.real).sum() / step)
