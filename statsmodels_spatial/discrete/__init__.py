"""Models for a binary response."""

from .margins import MarginalEffects
from .probit import SpatialProbit
from .probit_results import SpatialProbitResults

__all__ = ["MarginalEffects", "SpatialProbit", "SpatialProbitResults"]
