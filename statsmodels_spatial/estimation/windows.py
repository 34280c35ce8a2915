"""Where the adjusted likelihood has its mass, and ln|I - theta W| there at little cost."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._typing import Array
from ..linalg.logdet import Expansion
from ..linalg.maximize import Maximum
from ..linalg.newton import difference_step, slope_and_curvature
from ..linalg.operator import Operator
from .adjusted import AdjustedLikelihood

_MARGIN = 1e-6  # a window stays this share away from the ends of the interval
_WHOLE_UNITS = 2000  # up to here a window is the whole interval
_REACH = 10  # above, it is this many standard errors to each side
_NARROW = 0.02  # a standard error, as a share of the way to an end, at which ln|A| is a parabola
_RIVAL_GAP = 50.0


@dataclass(frozen=True)
class Window:
    """The part ``ends`` of the interval ``limits``. ``logdet`` holds within it."""

    limits: tuple[float, float]
    ends: Array
    logdet: Callable[[Array], Array]
    is_narrow: bool = False


def to_position(theta: Array, limits: tuple[float, float]) -> Array:
    """A scale on which the singularities at the limits are at infinity."""
    return np.log((theta - limits[0]) / (limits[1] - theta))


def from_position(position: Array | float, limits: tuple[float, float]) -> Array:
    return limits[0] + (limits[1] - limits[0]) * special.expit(position)


def windows_of(likelihood: AdjustedLikelihood, maximum: Maximum) -> list[Window]:
    """One for each spatial parameter."""
    errors = np.full(len(maximum.theta), np.inf)
    if likelihood.operators[0].n > _WHOLE_UNITS and not any(maximum.at_edge):
        errors = _standard_errors(likelihood, maximum)
    return list(map(_window, likelihood.operators, maximum.expansions, errors))


def _standard_errors(likelihood: AdjustedLikelihood, maximum: Maximum) -> Array:
    """From the curvature; infinite if that does not describe the distribution."""
    theta, operators = maximum.theta, likelihood.operators
    reach = np.array(list(map(Operator.reach, operators, theta)))
    step = 10 * difference_step(theta, theta - reach, theta + reach)
    value, _, hessian = slope_and_curvature(likelihood.profile, theta, step)
    information = likelihood.periods * np.diag([e.trace_g2 for e in maximum.expansions]) - hessian
    # With weak regressors rho and lambda can change places, which leaves ln|A| + ln|B| as it is.
    can_swap = len(theta) == 2 and operators[0] is operators[1]
    has_rival = can_swap and likelihood.profile(theta[None, ::-1])[0] > value - _RIVAL_GAP
    if np.linalg.eigvalsh(information)[0] <= 0:
        return np.full(len(theta), np.inf)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return errors + np.ptp(theta) / _REACH if has_rival else errors


def _window(operator: Operator, centre: Expansion, error: float) -> Window:
    ends = centre.rho + _REACH * error * np.array([-1, 1])
    limits = operator.limit(-1, ends[0]), operator.limit(1, ends[1])
    ends = np.clip(ends, *np.multiply(limits, 1 - _MARGIN))
    if operator.structure.is_dense:
        return Window(limits, ends, operator.logdet.surrogate(*limits).logdet)
    if error < _NARROW * operator.reach(centre.rho):
        parabola = np.polynomial.Polynomial(centre.values * [1, -1, -0.5])
        return Window(limits, ends, lambda theta: parabola(theta - centre.rho), is_narrow=True)

    def exact(positions: Array) -> Array:
        return np.array([operator.logdet.value(t) for t in from_position(positions, limits)])

    domain = to_position(ends, limits)
    degree = int(np.ceil(np.log(1e3 * operator.n) / np.arcsinh(2 * np.pi / np.ptp(domain))))
    series = np.polynomial.Chebyshev.interpolate(exact, degree, domain)
    return Window(limits, ends, lambda theta: series(to_position(theta, limits)))
