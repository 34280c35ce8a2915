"""From the ``cov_type`` and ``cov_kwds`` of a fit to a covariance, or to a refusal."""

from collections.abc import Mapping, Sequence

from .._checks import check_option, some
from ..data.layout import Layout
from .covariance import HETEROSKEDASTIC, Covariance, Keywords

# Why a model may lack a type that others have, and where to turn.
_ELSEWHERE = {
    "observed": "It is the inverse Hessian of a likelihood, so it needs a maximum likelihood fit.",
    **dict.fromkeys(
        [kind.name for kind in HETEROSKEDASTIC],
        "For unequal variances a panel is clustered by entity; in a model of a latent variable "
        "they bias the estimates themselves.",
    ),
    "cluster": "Errors that are correlated within clusters would bias its estimates; SLX and "
    "SpatialLagGMM allow them.",
    "HAC": "Spatial HAC is for SpatialLagGMM and SLX or PanelSLX, whose estimates need no model "
    "of the errors' correlation, and through conley() for statsmodels' OLS, WLS and GLM.",
    "driscoll-kraay": "It is for panels with many periods.",
}


def covariance_type(accepted: Sequence[type[Covariance]], cov_type: str) -> type[Covariance]:
    """The one among ``accepted`` that has this name."""
    by_name = {kind.name: kind for kind in accepted}
    if isinstance(cov_type, str) and cov_type in _ELSEWHERE and cov_type not in by_name:
        raise ValueError(
            f"cov_type={cov_type!r} is not known to this model, which takes {some(by_name, 20)}. "
            + _ELSEWHERE[cov_type]
        )
    check_option("cov_type", cov_type, list(by_name))
    return by_name[cov_type]


def as_keywords(cov_kwds: object) -> dict[str, object]:
    """A copy of the caller's dictionary."""
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise ValueError(
            f"cov_kwds must be a dict, such as {{'groups': ...}}, not {type(cov_kwds).__name__}."
        )
    return dict(cov_kwds or {})


def check_keywords(given: Keywords, cov_type: str, known: Mapping[str, Sequence[str]]) -> None:
    """Refuse a key that the type does not use; ``known`` has the keys of each of a model's."""
    for key in given:
        if key in known[cov_type]:
            continue
        takes = f"takes {some(known[cov_type], 12) or 'no cov_kwds'}. It has {key!r}"
        if owner := next((name for name, keys in known.items() if key in keys), None):
            takes += f", and {key} applies only to cov_type={owner!r}"
        raise ValueError(f"cov_type={cov_type!r} {takes}.")


def choose_covariance(
    accepted: Sequence[type[Covariance]], cov_type: str, layout: Layout, options: Keywords
) -> Covariance:
    """``options`` has ``cov_kwds``, and any of its keys that are arguments of ``fit`` too."""
    chosen, given = covariance_type(accepted, cov_type), as_keywords(options.get("cov_kwds"))
    for name, value in options.items():
        if name != "cov_kwds" and value is not None and given.setdefault(name, value) != value:
            raise ValueError(f"{name} is given twice, as an argument and in cov_kwds. Keep one.")
    check_keywords(given, chosen.name, {kind.name: kind.keywords for kind in accepted})
    return chosen(layout, given)
