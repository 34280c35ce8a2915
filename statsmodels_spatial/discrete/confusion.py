"""The table of observed against predicted categories."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._typing import Array


def confusion_table(observed: Array, predicted: Array, labels: Sequence[object]) -> pd.DataFrame:
    """Counts of the pairs of category numbers."""
    size, index = len(labels), pd.Index(labels)
    counts = np.bincount((size * observed + predicted).astype(int), minlength=size**2)
    return pd.DataFrame(
        counts.reshape(size, size), index.rename("observed"), index.rename("predicted")
    )
