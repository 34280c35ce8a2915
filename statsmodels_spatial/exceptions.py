"""The package's warnings and errors."""

from statsmodels.tools import sm_exceptions

__all__ = ["ConvergenceWarning", "MissingDataError", "SpatialWarning"]


class SpatialWarning(UserWarning):
    """Something about the data, the weights or a fit needs the user's attention."""


class ConvergenceWarning(SpatialWarning, sm_exceptions.ConvergenceWarning):
    """An optimiser did not converge, or stopped at the edge of the admissible interval."""


class MissingDataError(sm_exceptions.MissingDataError, ValueError):
    """The data has missing or infinite values."""
