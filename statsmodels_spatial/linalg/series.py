"""ln|A|, tr G and tr G^2 without a factorisation, or with one, and bounds on their errors.

Each is the trace of a function of W. The nearest polynomial has an exact trace, and what it leaves
is taken to have none. As the polynomial is fitted on random probes, the variance of that error is
at most twice the squared Frobenius norm of what is left, over the number of probes. An exact ln|A|,
the anchor, serves as one more term of the polynomial.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice

import numpy as np

from .._threads import in_threads
from .._typing import Array, Sparse
from .krylov import arnoldi, lanczos
from .moments import PowerTraces
from .quadrature import ProbeRule, krylov_rule
from .structure import Structure

SERIES_UNITS = 20_000  # below this three factorisations are cheaper than a good series
_HIGH_DEGREE_WORK = 10_000  # about the least for a degree that needs the long recurrence
_DIFFERENCES_COST = 2.2  # of three factorisations, against a first one and its traces
_MOST_DECADES = 200  # powers of weights in extreme units must stay in the range of floats
SHORT, LONG = 16, 32  # steps of the recurrence; the degree stays four below


@dataclass(frozen=True)
class Plan:
    """A series that is accurate enough, and its work in the units of ``PowerTraces.work``."""

    rule: ProbeRule
    degree: int
    anchored: bool
    work: float


class Series:
    """The probes and the power traces of one matrix."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self.power_traces = structure, PowerTraces(structure)
        self._probes = 4 if structure.scale is None else 8
        self.rules = cache(partial(_rules, structure, self._probes))
        links = structure.matrix.nnz / structure.n
        self._factorization_work = 1.4 * np.sqrt(structure.n) * links**1.5  # as on a map
        self.differences_work = _DIFFERENCES_COST * self._factorization_work

    def plan(self, rho: float, tolerances: Array) -> Plan | None:
        """The cheapest series with these standard errors, unless three factorisations cost less.

        The tolerance of tr G^2 is relative.
        """
        structure, best = self._structure, None
        if structure.n <= SERIES_UNITS or tolerances.min() <= 0:
            return None
        if structure.scale is None and abs(rho) * structure.bound >= 1:
            return None  # the powers of such a matrix can grow, whatever its eigenvalues
        for steps in (SHORT, LONG):
            for anchored in (False, True):
                budget = best.work if best else self.differences_work
                best = self._cheapest(rho, tolerances, steps, anchored, budget) or best
            if best and (not best.anchored or best.work < _HIGH_DEGREE_WORK):
                break
        return best

    def _cheapest(
        self, rho: float, tolerances: Array, steps: int, anchored: bool, budget: float
    ) -> Plan | None:
        rule, shorter = self.rules(steps)
        work = anchored * self._factorization_work
        if rule is None or shorter is None or work >= budget:
            return None
        if max((rho * rule.nodes.real).max(), (rho * shorter.nodes.real).max()) >= 1:
            return None
        allowed = tolerances * [1, 1, abs(rule.derivatives(rho)[2])]

        def is_enough(degree: int) -> bool:
            norms, truncation = rule.errors(rho, degree, anchored, shorter)
            return bool(np.all(np.sqrt(2 / self._probes) * norms + truncation <= allowed))

        decades = abs(np.log10(np.abs(rule.nodes).max() or 1.0))
        degrees = [k for k in range(2, steps - 2, 2) if k * decades < _MOST_DECADES]
        if not degrees or not is_enough(degrees[-1]):
            return None
        degree = degrees[bisect_left(degrees[:-1], True, key=is_enough)]
        work += self.power_traces.work(degree)
        return Plan(rule, degree, anchored, work) if work < budget else None


def _rules(
    structure: Structure, probes: int, steps: int
) -> tuple[ProbeRule | None, ProbeRule | None]:
    """The rule of so many steps, and that of one fewer unless the recurrence ended before."""
    n = structure.n
    # Not random signs: all of them may cancel on a pair of units, and so miss its eigenvalue.
    starts = np.random.default_rng(0).uniform(-1, 1, (probes, n))
    if structure.scale is None:
        forms = in_threads(lambda z: arnoldi(structure.matrix, z, steps), list(starts), n)
    else:
        halves, symmetric = np.split(starts, 2 if n > SERIES_UNITS else 1), structure.symmetric
        forms = in_threads(lambda z: _tridiagonal(symmetric, z.T.copy(), steps), halves, n)
    shorter = [form[: steps - 1, : steps - 1] for form in forms]
    return krylov_rule(forms, n), krylov_rule(shorter, n)


def _tridiagonal(symmetric: Sparse, start: Array, steps: int) -> Array:
    alpha, beta = np.array(list(islice(lanczos(symmetric, start), steps))).T
    return np.diag(alpha) + np.diag(beta[:-1], 1) + np.diag(beta[:-1], -1)
