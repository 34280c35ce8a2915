"""What the panel tests are given: a formula with its data, or a static panel model or its fit."""

from collections.abc import Mapping
from typing import Any

from .._threads import one_blas_thread
from .._typing import Array
from ..estimation.likelihood import report_problems
from ..panel.likelihood import PanelLikelihood
from ..panel.ml import PanelLag
from ..panel.model import PanelModel


def static_model(function: str, given: Any) -> PanelModel:
    """The static panel model that ``given`` is or was fitted from, with its data."""
    model = getattr(given, "model", given)
    if not isinstance(model, PanelModel):
        raise TypeError(
            f"{function} needs a static panel (PanelLag, PanelError, PanelSARAR or "
            f"PanelErrorGMM), not {type(model).__name__}."
        )
    if model.endog is None:
        raise ValueError(f"{function} needs the data, which was removed from these results.")
    return model


def specified_model(
    function: str, formula: Any, data: Any, w: Any, options: Mapping[str, Any]
) -> PanelModel:
    """A model that holds the variables; its spatial parameters do not matter."""
    if isinstance(formula, str):
        return PanelLag.from_formula(formula, data, w, **options)
    model = static_model(f"Without a formula, {function}", formula)
    if data is not None or w is not None or options:
        raise TypeError(
            f"A model brings its own data, weights and effects. To change them give {function} "
            "a formula."
        )
    return model


@one_blas_thread
def best_fit(likelihood: PanelLikelihood, names: tuple[str, ...]) -> tuple[Array, float]:
    """The estimates and the log-likelihood, with the usual warnings."""
    maximum = likelihood.maximize(None, False, 100, lambda: None)
    report_problems(maximum, names, likelihood.sample.operators)
    return likelihood.params_at(maximum.theta), maximum.value
