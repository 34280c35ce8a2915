"""Spatial econometrics for statsmodels. The public names are in ``statsmodels_spatial.api``."""

__version__ = "0.1.0"
