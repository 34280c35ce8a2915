"""The choices of ``missing=``, as messages explain them."""

from collections.abc import Sequence

from .._checks import check_option, some

_LATENT = (
    "If the regions exist and only their values are unknown, missing='latent' keeps them on the "
    "map."
)
_ABSENT = (
    "If the entities did not exist in those periods, missing='absent' cuts the weights period by "
    "period."
)
_WHO_TAKES = {
    "latent": "SpatialLag, SpatialError, the Durbin models and SARAR, and for PanelLag, PanelError "
    "and PanelSARAR with fixed effects",
    "absent": "PanelLag, PanelError and PanelSARAR with fixed effects, for PanelSLX, and for "
    "DynamicPanelGMM without spatial terms",
}
UNBALANCED_REMEDY = (
    f"Add them, or leave out those periods. {_ABSENT} {_LATENT} PanelLag, PanelError and "
    "PanelSARAR take both, and PanelSLX the first. missing='drop' leaves out the incomplete "
    "entities, which biases rho towards zero."
)


def check_missing(missing: str, options: Sequence[str], model: str) -> None:
    """Refuse a choice that the model lacks, and say which models have it."""
    if isinstance(missing, str) and missing in _WHO_TAKES and missing not in options:
        raise ValueError(
            f"missing={missing!r} is not known to {model}, which takes {some(options)}. It is for "
            f"{_WHO_TAKES[missing]}."
        )
    check_option("missing", missing, options)


def missing_values_remedy(options: Sequence[str]) -> str:
    """A sentence for each choice that a model has."""
    kept = [text for name, text in (("latent", _LATENT), ("absent", _ABSENT)) if name in options]
    dropped = (
        "missing='drop' leaves those rows out and cuts the weights to match, which biases rho "
        "towards zero."
    )
    return " ".join(["Fill them in if you can.", *kept, dropped])
