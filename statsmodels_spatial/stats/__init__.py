"""Tests for spatial dependence, tests on fitted models, and their comparison."""

from ..base.hypothesis import HypothesisTests
from .comparison import Comparison, compare
from .lagrange import LMTests, lm_error_test, lm_tests
from .likelihood_ratio import lr_test
from .moran import MoranTest, moran_test
from .quadrants import moran_quadrants
from .residuals import breusch_pagan_test, normality_test
from .specification import common_factor_test, hausman_test, slx_f_test

__all__ = [
    "Comparison",
    "HypothesisTests",
    "LMTests",
    "MoranTest",
    "breusch_pagan_test",
    "common_factor_test",
    "compare",
    "hausman_test",
    "lm_error_test",
    "lm_tests",
    "lr_test",
    "moran_quadrants",
    "moran_test",
    "normality_test",
    "slx_f_test",
]
