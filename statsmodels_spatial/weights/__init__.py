"""Spatial weights: the matrix, its ids, its files, and how rows of data are matched to it."""
