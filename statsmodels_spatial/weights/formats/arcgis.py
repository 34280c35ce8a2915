"""ArcGIS's binary .swm files, and the dBase tables that it converts them to."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd

from ..._checks import counted
from ..ids import check_unique
from .cells import Cells, cells_of
from .edge_list import has_named_header
from .links import Links
from .signatures import MAP
from .text import damaged

_PAIR = struct.Struct("<2i")


def read_swm(path: Path) -> Links:
    """The links in a .swm file, with the units in the order of their ids.

    After a line of text come the number of units and a flag. Each unit then has its id, its number
    of neighbours and, if there are any, their ids, their weights and the sum before standardising.
    libpysal's reader would allocate whatever these counts claim.
    """
    header, _, body = path.read_bytes().partition(b"\n")
    one_weight_each = b"FIXEDWEIGHTS@TRUE" in header.upper()
    n = _PAIR.unpack_from(body)[0] if len(body) >= _PAIR.size else 0
    if not 0 < n < len(body) // _PAIR.size:
        raise damaged(".swm file", f"it announces {n:,} units in {counted(len(body), 'byte')}")
    names: list[int] = []
    neighbors, values, at = [], [], _PAIR.size
    for _ in range(n):
        if at + _PAIR.size > len(body):
            raise damaged(".swm file", f"it ends after {len(names):,} of {n:,} units")
        name, count = _PAIR.unpack_from(body, at)
        at += _PAIR.size
        stored = min(count, 1) if one_weight_each else count
        end = at + 4 * count + 8 * stored + 8 if count else at
        if count < 0 or end > len(body):
            raise damaged(".swm file", f"it ends within the {count:,} neighbours of unit {name}")
        names.append(name)
        neighbors.append(np.frombuffer(body, "<i4", count, at))
        values.append(np.broadcast_to(np.frombuffer(body, "<f8", stored, at + 4 * count), count))
        at = end
    if at < len(body):
        raise damaged(".swm file", f"it goes on after the {n:,} units that it announces")
    units, targets = pd.Index(sorted(names)), np.concatenate(neighbors)
    check_unique(units, "The file")
    columns, counts = units.get_indexer(targets), list(map(len, neighbors))
    if (columns < 0).any():
        raise damaged(".swm file", f"the neighbour {targets[columns.argmin()]} is not a unit")
    rows, records = np.repeat(units.get_indexer(names), counts), np.repeat(np.arange(n), counts)
    return Links(units, rows, columns, np.concatenate(values), records + 1, n=n)


def read_dbf(path: Path, encoding: str | None) -> Cells:
    """The cells of a dBase table of links."""
    import geopandas

    with path.open("rb") as file:
        n_rows, start, row_size = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\0"))
    if start + n_rows * max(row_size, 1) > path.stat().st_size:
        raise damaged(".dbf table", f"it is too short for the {n_rows:,} rows that it announces")
    try:
        frame = geopandas.read_file(path, ignore_geometry=True, encoding=encoding)
    except (RuntimeError, ValueError, LookupError) as error:
        raise damaged(".dbf table", error) from None
    cells = cells_of(frame)
    if not cells.rows or not has_named_header(cells):
        raise ValueError(f"{MAP} A table of weights has a column of ids, then NID and WEIGHT.")
    return cells
