"""Reading weights from GAL files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from .core import Weights
from .ids import check_unique, locate_all, parse_ids


def read_weights(path: str | os.PathLike[str]) -> Weights:
    """Read a GAL file."""
    lines = [line.split() for line in Path(path).read_text(encoding="utf-8-sig").splitlines()]
    header, *records = [line for line in lines if line]
    n = int(header[0] if len(header) == 1 else header[1])
    ids, counts, neighbours = [], [], []
    remaining = iter(records)
    for label, count in remaining:
        listed = next(remaining) if int(count) else []
        if len(listed) != int(count):
            raise ValueError(f"Unit {label} should have {count} neighbours but has {len(listed)}.")
        ids.append(label)
        counts.append(len(listed))
        neighbours += listed
    if len(ids) != n:
        raise ValueError(f"The header announces {n} units but the file has {len(ids)}.")
    check_unique(pd.Index(ids), "The file")
    columns = locate_all(pd.Index(neighbours), pd.Index(ids), "A list of neighbours", "the file")
    rows = np.repeat(np.arange(n), counts)
    return Weights(sparse.csr_array((np.ones(len(rows)), (rows, columns)), (n, n)), parse_ids(ids))
