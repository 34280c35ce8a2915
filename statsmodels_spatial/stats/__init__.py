"""Tests for spatial dependence, tests on fitted models, and their comparison."""

from ..base.hypothesis import HypothesisTests
from .moran import MoranTest, moran_quadrants, moran_test

__all__ = ["HypothesisTests", "MoranTest", "moran_quadrants", "moran_test"]
