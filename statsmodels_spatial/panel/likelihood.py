"""What the likelihoods with fixed and with random effects have in common."""

from abc import abstractmethod

import numpy as np

from .._typing import Array
from ..estimation.covariance import Covariance
from ..estimation.profile import ProfileLikelihood
from .sample import Effects, Sample


class PanelLikelihood(ProfileLikelihood):
    """``nobs`` counts the independent observations, which a transformation may have reduced."""

    reml_obstacle: str | None = (
        "does not cover random effects. Use fixed effects, or leave reml out."
    )

    def __init__(self, sample: Sample, periods: int, entities: int) -> None:
        self.sample, self.operators = sample, sample.operators
        self.periods, self.nobs = periods, periods * entities

    @abstractmethod
    def effects(self, params: Array) -> Effects: ...

    @abstractmethod
    def score_variance(self, params: Array, covariance: Covariance) -> Array:
        """By clusters or single observations, or by Driscoll and Kraay's method."""

    def variance_ratio(self, params: Array) -> float:
        """The variance of random effects over that of the innovations."""
        return 0.0


def concentrate(hessian: Array, nuisance: Array) -> Array:
    """The Hessian once the parameters that the mask marks are at their best."""
    cross, block = hessian[nuisance][:, ~nuisance], hessian[nuisance][:, nuisance]
    return hessian[~nuisance][:, ~nuisance] - cross.T @ np.linalg.solve(block, cross)
