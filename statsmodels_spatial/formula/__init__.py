"""Formulas with spatial lags. The snake-case shortcuts are in ``formula.api``."""
