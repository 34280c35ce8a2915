"""The namespace of a formula as format 1 saved it: modules by name, and the rest as pickles."""

import importlib
import pickle
from collections.abc import Mapping

from .namespace import unavailable_error


def thaw(frozen: Mapping[str, str | bytes]) -> dict[str, object]:
    """The values. One that is absent is an error, or an engine's built-in could take its place."""
    values = {}
    for name, saved in frozen.items():
        try:
            values[name] = (
                importlib.import_module(saved) if isinstance(saved, str) else pickle.loads(saved)
            )
        except Exception as error:
            reason = f"it is not found here ({error}). Define or import it as it was for the fit"
            raise unavailable_error(repr(name), reason) from None
    return values
