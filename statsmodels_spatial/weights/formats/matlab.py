"""MATLAB's .mat files."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from ..._checks import check_dense_size, some
from ..convert import to_matrix
from .cells import cells_of
from .edge_list import read_edge_list
from .links import Links, check_announced_units, from_matrix
from .text import damaged

_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")
_BEST_COMPRESSION = 1032  # of the deflate method
_HEADER_SIZE, _MATRIX, _COMPRESSED = 128, 14, 15
_ELEMENT_TYPES = {*range(1, 8), 9, *range(12, 19)}


def read_mat(path: Path, variable: str | None) -> Links:
    """The links in a square matrix, full or sparse, or in rows of a row, a column and a value."""
    from scipy.io import loadmat, whosmat

    content = path.read_bytes()
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("This is a MATLAB 7.3 file. Save it again, as save('w.mat', 'W', '-v7').")
    with _parsing():
        if content.startswith(b"MATLAB"):
            order = "<" if content[_HEADER_SIZE - 2 : _HEADER_SIZE] == b"IM" else ">"
            _check_elements(memoryview(content)[_HEADER_SIZE:], order)
        listed = whosmat(BytesIO(content))
    shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMBERS}
    name = _chosen(shapes, variable, [f"{name} {shape} {kind}" for name, shape, kind in listed])
    height, width = map(int, shapes[name])
    # A logical matrix may be sparse or full, and its description does not say which.
    is_full = not any(other == name and kind in ("sparse", "logical") for other, _, kind in listed)
    if height * (width if is_full else 1) > _BEST_COMPRESSION * len(content):
        raise damaged(".mat file", f"it is too short for a matrix of {height:,} by {width:,}")
    if is_full and height == width:
        check_dense_size(height, f"The variable {name!r}", f"Save it as sparse({name}).")
    with _parsing():
        values = loadmat(BytesIO(content), variable_names=[name])[name]
        if sparse.issparse(values) and values.format == "csc":
            values.check_format(full_check=True)
    if height == width:
        if sparse.issparse(values):
            check_announced_units(height, values.nnz)
        return from_matrix(*to_matrix(values))
    triplets = pd.DataFrame(values.toarray() if sparse.issparse(values) else values)
    units = triplets[[0, 1]].to_numpy()
    if np.iscomplexobj(units) or not np.array_equal(units, np.rint(units)):
        raise ValueError(
            f"The variable {name!r} has three columns, but the first two are not the numbers of "
            "rows and columns. Save the weights matrix itself."
        )
    return read_edge_list(cells_of(triplets).below(1), False, ".")


def _check_elements(content: memoryview, order: str) -> None:
    """SciPy allocates what a part of the file claims, and crashes on one of an unknown type."""
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(order + "2I", content, at)
        at += 8
        if kind >> 16:  # a few bytes of data, packed into the tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _ELEMENT_TYPES or at + size > len(content):
            raise ValueError(f"a part of type {kind} announces {size:,} bytes")
        if kind == _MATRIX:
            _check_elements(content[at : at + size], order)
        at += size if kind == _COMPRESSED else size + -size % 8


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*spmatrix")  # either kind of sparse matrix will do
            yield
    except Exception as error:  # SciPy lets through whatever a damaged file causes
        raise damaged(".mat file", error) from None


def _chosen(shapes: dict[str, tuple[int, ...]], variable: str | None, contents: list[str]) -> str:
    tables = {name: shape for name, shape in shapes.items() if len(shape) == 2 and shape[0] > 1}
    squares = [name for name, (height, width) in tables.items() if height == width]
    triplets = [name for name, (_, width) in tables.items() if width == 3]
    if variable is None:
        possible = squares or triplets
    else:
        possible = [variable] if variable in squares + triplets else []
    if len(possible) > 1:
        raise ValueError(f"The file has the matrices {some(possible)}. Choose one with variable=.")
    if not possible:
        called = "" if variable is None else f" called {variable!r}"
        raise ValueError(
            f"The file has no square matrix or three columns of triplets{called}, but "
            f"{some(contents) or 'nothing'}. Save the weights as a variable of their own."
        )
    return possible[0]
