"""What a study consists of. Each module of studies has a list ``STUDIES``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

# By name: (truth, estimate, standard error), (truth, estimate, lower limit, upper limit), or the
# p-value of a true null hypothesis.
Outcome = dict[str, tuple[float, ...] | float]


@dataclass(frozen=True)
class Study:
    """``draw(generator)`` simulates and fits once. The name states the design."""

    name: str
    draw: Callable[[np.random.Generator], Outcome]
    replications: int = 1000


def estimates(results, truth: Mapping[str, float]) -> Outcome:
    """The parameters that ``truth`` names."""
    names = [name for name in results.params.index if name in truth]
    return {name: (truth[name], results.params[name], results.bse[name]) for name in names}


def impacts(found, regressor: str, truth: Mapping[str, float], prefix: str = "") -> Outcome:
    """The impacts of one regressor; ``truth`` has "direct", "indirect" and "total"."""
    row = found.summary_frame().loc[regressor]
    return {
        f"{prefix}{kind} {regressor}": (value, row[kind], row[f"{kind}_se"])
        for kind, value in truth.items()
        if row[f"{kind}_se"] > 0
    }


def true_impacts(w, rho: float, beta: float, theta: float = 0.0) -> dict[str, float]:
    """From the dense matrix of effects; ``w`` is a standardised SciPy matrix."""
    dense, identity = w.toarray(), np.eye(w.shape[0])
    effects = np.linalg.solve(identity - rho * dense, beta * identity + theta * dense)
    direct, total = np.trace(effects) / len(dense), effects.sum() / len(dense)
    return {"direct": direct, "indirect": total - direct, "total": total}
