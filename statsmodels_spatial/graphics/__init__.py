"""Plots. Each draws on ``ax``, or on a new figure, and returns the figure."""

from .impacts import plot_impacts
from .maps import plot_map
from .moran import plot_moran
from .neighbors import plot_neighbors
from .profile import plot_profile
from .residuals import plot_residuals

__all__ = [
    "plot_impacts",
    "plot_map",
    "plot_moran",
    "plot_neighbors",
    "plot_profile",
    "plot_residuals",
]
