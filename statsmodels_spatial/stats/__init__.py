"""Tests for spatial dependence, tests on fitted models, and their comparison."""
