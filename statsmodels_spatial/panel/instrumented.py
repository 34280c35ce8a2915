"""The estimator of the panels with a spatial lag and instruments, and its results."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.wrapper import ResultsWrapper

from .._checks import some, warn
from .._threads import one_blas_thread
from .._typing import Array
from ..base.instrumented import InstrumentedModel, InstrumentedResults
from ..base.results import Facts, Options
from ..data.fixed_effects import as_rows
from ..data.source import as_source
from ..estimation.covariance import Clustered, Covariance, DriscollKraay, Nonrobust
from ..estimation.estimate import Estimate
from ..estimation.instruments import Instruments
from ..estimation.two_stage import TwoStage, overidentification
from .first_step import FirstStep, Projection, basis_of_part, between, first_step, part_of, within
from .moments import Form, MomentPanel
from .results import PanelResults


class InstrumentedPanel(MomentPanel, InstrumentedModel):
    """Two-stage least squares on whitened data. Unless it says so, an array is a grid."""

    @one_blas_thread
    def _read(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None,
        w: object,
        endogenous: object,
        instruments: object,
        entity: object,
        time: object,
        effects: str,
        durbin: object,
        standardize: str | None,
        missing: str,
    ) -> None:
        self._set_effects(effects)
        source = as_source(endog, exog)
        layout = self._lay_out(source, w, entity, time, standardize, missing)
        variables = self._prepare(source, layout, durbin, missing, {"instruments": instruments})
        self._declare_endogenous(variables, endogenous)
        self._check_sample()
        if self._fixed and (lost := self._fixed.absorbs(layout.to_grid(self._outside))).any():
            names = some(np.array(self._outside_names)[lost])
            raise ValueError(
                f"The fixed effects absorb the instruments {names}, which do not vary beyond them. "
                "Leave those out, or choose other effects."
            )

    @property
    def _from_products(self) -> Sequence[str]:
        return self._spatial_names[1:]

    def _instruments_after(self, transform: Projection) -> Instruments:
        layout, (values, names) = self._layout, self._candidates()
        grid = layout.to_grid(values)
        kept = ~self._fixed.absorbs(grid)
        targets = self._sample.grid[..., ~self._exogenous]
        return Instruments(
            layout.from_grid(transform(grid[..., kept])),
            np.array(names, dtype=object)[kept].tolist(),
            int(self._exogenous.sum()),
            layout.from_grid(transform(targets)),
            self._target_names,
            self._fixed.count(layout.n_periods, layout.n_entities),
        )

    @cached_property
    def _instruments(self) -> Instruments:
        return self._instruments_after(self._fixed.remove)

    @cached_property
    def _first_steps(self) -> list[FirstStep]:
        """With random effects, within entities and between them. The step on all the data stands
        in for a part that has too few instruments, or too few entities for them."""
        block, instruments = self._sample.grid, self._layout.to_grid(self._instruments.values)
        whole = first_step(self._fixed.remove, block, instruments)
        if whole is None:
            raise ValueError(
                f"The instruments do not identify {some(self._target_names[:-1])}. Add an "
                "exogenous regressor that explains the response, or give instruments=."
            )
        if self._effects != "random":
            return [whole]
        steps = [first_step(within, block, instruments), None]
        if basis_of_part(between, instruments).shape[1] < self._layout.n_entities:
            steps[1] = first_step(between, block, instruments)
        pairs = zip(steps, (within, between), strict=True)
        return [step or part_of(whole, part, block.shape[:2]) for step, part in pairs]

    @cached_property
    def _first_resid(self) -> Array:
        resid = np.sum([step.resid for step in self._first_steps], axis=0)
        return resid.reshape(self._sample.grid.shape[:2])

    @property
    def _lam(self) -> float:
        return self._components.lam if self._error else 0.0

    @cached_property
    def _stage(self) -> TwoStage:
        """With random effects the two parts of an instrument are instruments of their own."""
        instruments = self._layout.to_grid(self._instruments.values)
        parts: list[Projection] = [within, between]
        if self._effects != "random":
            parts = [lambda grid: self._fixed.remove(grid, self._sample.loading(self._lam))]
        basis = np.hstack([basis_of_part(part, instruments) for part in parts])
        return TwoStage(as_rows(self._whiten(self._lam, self._sample.grid)), basis)

    def _as_grid(self, rows: Array) -> Array:
        return rows.reshape(*self._sample.grid.shape[:2], *rows.shape[1:])

    def momcond(self, params: ArrayLike) -> Array:
        """The moment conditions, a row for each observation.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of the results' ``params``.

        Returns
        -------
        ndarray
            Orthonormal instruments times the whitened errors, then the moment that any lambda
            solves. The variances are held at their estimates.
        """
        params, sample = self._checked_params(params), self._sample
        resid = self._whiten(sample.lam(params), sample.residuals(params))
        terms = [self._as_grid(self._stage.basis) * resid[..., None] * np.sqrt(self.nobs)]
        if self._error:
            terms.append(self._lambda_terms(params[-1]))
        return self._layout.from_grid(np.dstack(terms))

    def _lambda_slopes(self, forms: Sequence[Form]) -> Array:
        """What each whitened error adds to lambda through the first step's coefficients, which
        matters because W y is correlated with the errors."""
        error, lam = self._sample.error, self._lam
        pull = np.sum([symmetrized(part.T) for part, symmetrized, _ in forms], axis=0)
        pull = (pull - lam * (error.matrix.T @ pull)).T.ravel()
        on_errors = np.sum([s.influence @ (pull @ s.regressors) for s in self._first_steps], axis=0)
        slopes = -error.solve(lam, self._as_grid(on_errors).T, transpose=True).T
        return within(slopes) + between(slopes) / np.sqrt(self._mean_weight)

    def _results(self, covariance: Covariance, options: Options) -> ResultsWrapper:
        stage, scale = self._stage, self._scale
        params, slopes = stage.coefficients, self._as_grid(stage.basis @ stage.influence.T)
        forms = self._lambda_forms(self._lam) if self._error else []
        if self._error:
            params = np.append(params, self._lam)
            slopes = np.dstack([slopes, self._lambda_slopes(forms)])
        if isinstance(covariance, Nonrobust):
            cov, meat = (
                scale * as_rows(slopes).T @ as_rows(slopes),
                scale * np.eye(stage.basis.shape[1]),
            )
            cov[-1, -1] += self._components.lam_se**2 if self._error else 0.0
        else:
            fitted, resid, basis = map(
                self._as_grid, (stage.projected(), stage.residuals(), stage.basis)
            )
            cov = self._score_variance(fitted, slopes, resid, forms, covariance)
            cov *= covariance.factor(self.nobs, self.df_resid)
            meat = self._score_variance(fitted, basis, resid, [], covariance)
        j, notes = overidentification(stage, meat, scale, self._independent_sums(covariance))
        for note in notes:
            warn(note)
        problems = self._components.problems(self._sample.error) if self._error else ()
        estimate = self._with_rho_checked(Estimate(params, cov, scale, problems, tuple(notes)))
        return PanelInstrumentedResults(self, estimate, covariance, options, j)._labelled()

    def _independent_sums(self, covariance: Covariance) -> int | None:
        if isinstance(covariance, Clustered):
            return covariance.clusters.count
        return self._layout.n_periods if isinstance(covariance, DriscollKraay) else None


class PanelInstrumentedResults(InstrumentedResults, PanelResults):
    """Results of ``PanelLagGMM`` and ``PanelSARARGMM``.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        The coefficients, then ``rho`` and any ``lambda``.
    scale : float
        The variance of the innovations.
    converged : bool
        False if the moments had no minimum for lambda inside its admissible interval.
    first_stage : DataFrame
        The strength of the instruments for each endogenous regressor, as in ``SpatialLagGMM``,
        once the effects are allowed for. It assumes independent errors.
    """

    model: InstrumentedPanel

    def __init__(
        self,
        model: InstrumentedPanel,
        estimate: Estimate,
        covariance: Covariance,
        options: Options,
        j: tuple[float, int],
    ) -> None:
        super().__init__(model, estimate, covariance, options)
        self._j, self._method = j, "GMM" if model._error else "2SLS"
        instruments = model._instruments
        if model.effects == "random":
            instruments = model._instruments_after(lambda grid: model._whiten(0.0, grid))
        self.first_stage = instruments.first_stage()

    def _simulate_endog(self, rng: np.random.Generator) -> Array:
        lag = self.model._lag
        assert lag
        lag.operator.check(lag.name, lag.value(self.params), ", so no data can be drawn.")
        return super()._simulate_endog(rng)

    def _method_facts(self) -> Facts:
        moments = [("Moments", self.model._moments)] if self.model._error else []
        return moments + self._instrument_facts()

    def _rejection_note(self) -> str:
        note = super()._rejection_note()
        if self.model.effects == "random":
            note += " Effects that are correlated with the regressors need effects='entity'."
        if self.cov_type == Nonrobust.name:
            note += " Correlation over time rejects it too: try cov_type='cluster'."
        return note
