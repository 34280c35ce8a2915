"""What a test or a plot may know of a model or a fit, whether it is ours or statsmodels'."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.regression.linear_model import OLSResults

from .._checks import still_there
from .._compat import unwrap
from .._typing import Array
from ..data.layout import Layout
from ..data.observation_weights import weighted
from ..data.stacked_panel import StackedPanel
from ..postestimation.impacts import Impacts
from .cross_section import LinearCrossSection
from .model import SpatialModel
from .results import LikelihoodResults, SpatialResults, SpatialResultsMixin
from .specification import Method, Response, Specification

Fit: TypeAlias = Results | ResultsWrapper  # what users pass


class ModelView:
    """``spec`` is what the model declares. Arrays are in the model's row order, without labels."""

    def __init__(self, model: Model, spec: Specification) -> None:
        self.spec, self.name = spec, type(model).__name__
        self.data = model.data  # statsmodels' record of the caller's names and labels
        self._model = model
        # The square roots of any observation weights.
        self.root_weights = model._root_weights if isinstance(model, LinearCrossSection) else None

    def whiten(self, values: Array) -> Array:
        """Rows scaled so that their innovations have one variance."""
        return weighted(self.root_weights, values)

    def unwhiten(self, values: Array) -> Array:
        return values if self.root_weights is None else weighted(1 / self.root_weights, values)

    @staticmethod
    def of(model: SpatialModel) -> "ModelView":
        return ModelView(model, model._specify())

    @property
    def has_data(self) -> bool:
        return self._model.endog is not None

    def with_data(self) -> Self:
        still_there(self._model.endog)
        return self

    @property
    def endog(self) -> Array:
        return still_there(self._model.endog)

    @property
    def exog(self) -> Array:
        """The design matrix. In a dynamic panel it is not yet lagged: see ``spec.regressors``."""
        return still_there(self._model.exog)

    @property
    def endog_name(self) -> str:
        return self.data.ynames

    @property
    def exog_names(self) -> list[str]:
        return self.data.xnames

    @property
    def param_names(self) -> list[str]:
        return self.data.param_names

    @property
    def row_labels(self) -> pd.Index | None:
        return self.data.row_labels

    @property
    def layout(self) -> Layout:
        assert self.spec.layout is not None, "only a spatial model has one"
        return self.spec.layout

    def weights_kinds(self) -> dict[str, str]:
        """How each of the weights that the model uses was made, such as "queen contiguity"."""
        spec, kinds = self.spec, {}
        if spec.terms or spec.spatial_lags:
            changes = isinstance(self.layout, StackedPanel) and self.layout.changes
            kinds["Weights"] = "by period" if changes else self.layout.weights._kind
        if spec.error and spec.error.weights is not self.layout.weights:
            kinds["Error weights"] = spec.error.weights._kind
        if self.root_weights is not None:
            kinds["Obs. weights"] = getattr(self._model, "_weights_column", None) or "given"
        return kinds

    def require(
        self,
        function: str,
        needs: str,
        remedy: str = "",
        *,
        response: Response | None = None,
        methods: Collection[Method] | None = None,
        terms: tuple[str, ...] | None = None,
        spatial: bool | None = None,
        panel: bool | None = None,
        dynamic: bool | None = None,
        takes_gaps: bool = False,
    ) -> Self:
        """Refuse a model that does not declare all that is asked for; None asks for nothing.

        ``terms`` are exactly the spatial parameters, and ``spatial`` means that it has weights.
        """
        spec = self.spec
        agrees = (
            response in (None, spec.response),
            methods is None or spec.method in methods,
            terms in (None, spec.spatial_names),
            spatial in (None, spec.layout is not None),
            panel in (None, spec.panel is not None),
            dynamic in (None, spec.initial_periods > 0),
        )
        if not all(agrees):
            raise TypeError(f"{function} needs {needs}, not {self.name}. {remedy}".strip())
        if not takes_gaps:
            self.refuse_gaps(function)
        return self

    def refuse_gaps(self, function: str, unless_complete: bool = False) -> None:
        """``unless_complete`` lets a balanced panel through whose weights change."""
        gaps = self.spec.gaps
        if gaps and not (unless_complete and gaps.is_complete):
            raise ValueError(
                f"{function} cannot go with {gaps.option}. Test such a fit with its wald_test, or "
                "against a larger model with lr_test."
            )


class FitView(ModelView, ABC):
    """A model with its estimates."""

    is_maximum = True  # whether the estimates maximise ``llf``
    llf_error = 0.0  # the standard error of a simulated ``llf``
    variance_ratio = 0.0  # the variance of random effects over that of the innovations
    has_offset = False
    is_reml = False
    converged: bool

    def __init__(self, results: LikelihoodModelResults, spec: Specification) -> None:
        super().__init__(results.model, spec)
        self.params: Array = results.params
        self._results = results

    @property
    def cov(self) -> Array:
        return self._results.cov_params()

    @property
    def scale(self) -> float:
        return float(self._results.scale)

    @property
    def cov_type(self) -> str:
        return self._results.cov_type

    @property
    def df_inference(self) -> int:
        """The denominator degrees of freedom of F tests."""
        known = vars(self._results)
        return int(known.get("df_resid_inference", known["df_resid"]))

    @property
    def latent_index(self) -> Array:
        """Of a binary response: the index whose distribution function is the probability."""
        return np.asarray(self._model.predict(self.params, which="linear"))

    def refuse_reml(self, function: str, remedy: str = "Fit the model without it.") -> None:
        if self.is_reml:
            raise ValueError(f"{function} needs maximum likelihood, not reml=True. {remedy}")

    def estimates(self) -> Array:
        """The estimates, standard errors and p-values, as columns."""
        return np.column_stack([self.params, self._results.bse, self._results.pvalues])

    @property
    @abstractmethod
    def nobs(self) -> float: ...

    @property
    @abstractmethod
    def llf(self) -> float:
        """NaN if the fit has no likelihood."""

    @abstractmethod
    def criteria(self) -> tuple[float, float]:
        """AIC and BIC of a fit that has a likelihood."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of parameters, fixed effects included."""

    @property
    @abstractmethod
    def resid(self) -> Array:
        """The innovations if ``has_innovations``, and else the response less its mean."""

    @property
    @abstractmethod
    def has_innovations(self) -> bool: ...

    @property
    @abstractmethod
    def predictions(self) -> Array:
        """The mean response of a fit that ``has_innovations``, given the regressors alone."""

    @abstractmethod
    def impacts(self, by: str | None, horizon: str) -> tuple[pd.DataFrame, list[str]]:
        """The values, errors and p-values, named as in ``Impacts.summary_frame``, and notes."""

    @abstractmethod
    def r_squared(self) -> dict[str, str]:
        """The fit's main measure of that kind, if it has one, as its summary prints it."""


class SpatialFitView(FitView):
    """A fit of this package."""

    _results: SpatialResultsMixin

    def __init__(self, results: SpatialResultsMixin) -> None:
        super().__init__(results, results._specify())
        self.is_reml = results._distribution is not None
        self.is_maximum, self.llf_error = results._is_maximum, results._llf_error
        self.variance_ratio = results._variance_ratio
        self.converged = results.converged if isinstance(results, SpatialResults) else True

    @property
    def nobs(self) -> float:
        return self._results.nobs

    @property
    def llf(self) -> float:
        return np.nan if self.spec.likelihood is None else float(self._results.llf)

    def criteria(self) -> tuple[float, float]:
        assert isinstance(self._results, LikelihoodResults | OLSResults)
        return self._results.aic, self._results.bic

    @property
    def size(self) -> int:
        return int(self._results.model.nobs - self._results.model.df_resid)

    @property
    def resid(self) -> Array:
        return still_there(self._results.resid)

    @property
    def has_innovations(self) -> bool:
        return self.spec.response == "continuous"

    @property
    def predictions(self) -> Array:
        # The fittedvalues hold the neighbours' responses, and so move with the residuals.
        return np.asarray(self._results.predict())

    def impacts(self, by: str | None, horizon: str) -> tuple[pd.DataFrame, list[str]]:
        method: Callable[..., Impacts] = self._results.impacts
        found = method(by=by, horizon=horizon) if self.spec.initial_periods else method(by=by)
        return found.summary_frame(), found._notes

    def r_squared(self) -> dict[str, str]:
        kept = self._results._kept_summary
        facts = kept[1] if kept else self._results._fit_facts()
        return dict([fact for fact in facts if "R-squared" in fact[0]][:1])


def is_fit(value: object) -> bool:
    """Whether ``value`` is a fit, or a model whose fit was probably meant, rather than numbers."""
    return isinstance(unwrap(value), Results | Model)
