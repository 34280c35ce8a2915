"""Outlier-resistant cross-section models."""
