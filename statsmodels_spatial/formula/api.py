"""Shortcuts in the style of ``statsmodels.formula.api``: ``spatial_lag(formula, data, w=w)``."""

from .. import api as _api

slx = _api.SLX.from_formula
spatial_lag = _api.SpatialLag.from_formula
spatial_durbin = _api.SpatialDurbin.from_formula
spatial_error = _api.SpatialError.from_formula
spatial_durbin_error = _api.SpatialDurbinError.from_formula
sarar = _api.SARAR.from_formula
