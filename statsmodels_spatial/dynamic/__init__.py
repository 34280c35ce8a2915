"""Panels with lags of the response in time."""

from .gmm import DynamicPanelGMM
from .qml import DynamicPanelLag

__all__ = ["DynamicPanelGMM", "DynamicPanelLag"]
