"""The process that a dynamic panel's parameters define: its roots, recursion and predictions."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import check_option, still_there
from .._typing import Array
from .lagged_panel import LaggedPanel
from .stability import largest_roots, outer_eigenvalues


class DynamicPanel(LaggedPanel):
    """What the dynamic panel models share. Each adds its innovations and its effects."""

    def _level_residuals(self, params: Array) -> Array:
        return self._response - self._regressors @ params[: len(self._linear_names)]

    @abstractmethod
    def _innovations(self, params: Array) -> Array:
        """A grid of the fitted periods."""

    @abstractmethod
    def _effects(self, params: Array) -> tuple[Array, Array]:
        """The effect of each entity and of each fitted period."""

    def _parameter(self, params: Array, name: str) -> Array:
        """One parameter from a vector or from rows of them; zero if the model lacks it."""
        names = self.data.param_names
        return params[..., names.index(name)] if name in names else np.zeros(params.shape[:-1])

    def _response_lags(self, params: Array) -> Array:
        """The coefficients of the response's lags in time, by power of W and then by lag."""
        own = {n: pair for n, pair in self._sources.items() if self._is_response(pair[0])}
        lags = np.zeros((*params.shape[:-1], 2, 1 + max(lag for _, lag in own.values())))
        for name, (series, lag) in own.items():
            lags[..., int(series != self.endog_names), lag] = self._parameter(params, name)
        return lags[..., 1:]

    @cached_property
    def _eigenvalues(self) -> Array:
        return outer_eigenvalues(self._operator) if self._has_neighbours_response else np.zeros(1)

    def _largest_root(self, params: Array) -> Array:
        rho = self._parameter(params, "rho")
        return largest_roots(rho, self._response_lags(params), self._eigenvalues)

    def _has_roots_below(self, params: Array, limit: float) -> bool:
        """With one lag, the ends of a disc that holds W's spectrum often settle this cheaply."""
        rho, bound = self._parameter(params, "rho"), self._operator.structure.bound
        lags, ends = self._response_lags(params), np.array([-bound, bound])
        if lags.shape[-1] == 1 and abs(rho) * bound < 1 and largest_roots(rho, lags, ends) < limit:
            return True
        return bool(self._largest_root(params) < limit)

    def _exog_part(self, params: Array, exog: Array) -> Array:
        """What the grid ``exog`` adds to the response in each period after the initial ones."""
        total = np.zeros((len(exog) - self._initial, exog.shape[1]))
        for name, (series, lag) in self._sources.items():
            if not self._is_response(series):
                column = exog[..., self.exog_names.index(series)]
                total += self._parameter(params, name) * self._shifted(column, lag)
        return total

    def _run(self, params: Array, history: Array, inputs: Array, which: str = "dynamic") -> Array:
        """The response in the periods of ``inputs``, which follow the initial ones of ``history``.

        "dynamic" feeds its own results back, and starts again from ``history`` after a gap. The
        other kinds take every lag from ``history``.
        """
        rho, lags = float(self._parameter(params, "rho")), self._response_lags(params)
        self._check_rho(rho)
        path = np.concatenate([history[: self._initial], inputs])
        past = np.full(path.shape, np.nan)
        past[: len(history)] = history
        for t in range(self._initial, len(path)):
            own, neighbours = lags[:, ::-1] @ past[t - lags.shape[1] : t]
            path[t] += own + self.w._matrix @ neighbours if self._has_neighbours_response else own
            if which != "trend":
                path[t] = self._operator.solve(rho, path[t])
            if which == "dynamic":
                past[t] = np.where(np.isnan(path[t]), past[t], path[t])
        return path[self._initial :]

    def _check_rho(self, rho: float) -> None:
        consequence = ", so the model defines no process. Check the specification and the weights."
        self._operator.check("rho", rho, consequence)

    def _predict(
        self, params: Array, exog: Array, history: Array, effects: tuple[Array, Array], which: str
    ) -> Array:
        check_option("which", which, ("reduced_form", "trend", "dynamic"))
        inputs = self._exog_part(params, self._layout.to_grid(exog))
        inputs += effects[0] + effects[1][:, None]
        return self._rows(self._run(params, history, inputs, which))

    def predict(self, params: Any, exog: Any = None, which: str = "reduced_form") -> Array:
        """Predict the periods of the model at given parameters.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.
        exog : array_like, optional
            The full design matrix, spatial lags included; by default the model's.
        which : {"reduced_form", "trend", "dynamic"}
            As in the results' ``predict``.

        Returns
        -------
        ndarray
            A value for each row; NaN in the initial periods.
        """
        params = self._checked_params(params)
        still_there(self.exog)
        exog = self.exog if exog is None else np.asarray(exog, dtype=float)
        if exog.shape != self.exog.shape:
            raise ValueError(f"exog must have the shape of the model's, {self.exog.shape}.")
        history = self._series[self.endog_names]
        return self._predict(params, exog, history, self._effects(params), which)
