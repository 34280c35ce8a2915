"""Example data with its neighbours; nothing is downloaded."""

from ._load import Dataset, load, names

__all__ = ["Dataset", "load", "names"]
