"""The likelihood of every model, and its fitting."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar, cast, final

import numpy as np
from scipy import sparse
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._design.columns import constant_column
from ..._design.design import Design
from ..._design.groups import Groups
from ..._exceptions import BoundaryWarning
from ..._inference import search_report, small_sample
from ..._inference.advice import Advice
from ..._inference.bayes import sampling
from ..._inference.bayes.defaults import DefaultPriors
from ..._inference.bayes.effects import SampledEffects
from ..._likelihood.criterion import Criterion, nu_prior, nu_slots
from ..._likelihood.estimate import Estimate
from ..._likelihood.estimators import Estimator, MaximumLikelihood
from ..._likelihood.information import expected_information
from ..._likelihood.likelihood import Likelihood, Term
from ..._likelihood.objective import Constraints, Coordinates, constrain, orthonormalize
from ..._likelihood.optimizers import Settings
from ..._likelihood.parametrisation import FLOOR, Parametrisation
from ..._likelihood.rescaled import constrained_within_ranges
from ..._numeric.jet import Jet
from ..._typing import Array, Rows
from ..._util import reject_unknown, warn
from ..results.core import FitResults
from ..results.covariance import CovarianceOptions
from . import boundaries
from .data import DataModel

Results = TypeVar("Results", bound=FitResults, covariant=True)
Model = TypeVar("Model", bound="LikelihoodModel[Any]")


class LikelihoodModel(DataModel, Generic[Results]):
    """A model with a `Likelihood` in the linear predictors of its layout.

    A subclass chooses three parts: its `_estimator`, its `_parametrisation` and its
    `_default_priors`. It leaves `_estimate`, which joins them, as it is.
    """

    _has_expected_information = True
    _has_separable_rows = True  # or leaving some out changes the terms of the others
    _draws_responses = True  # for a posterior's predictive draws
    _is_smooth = True  # or the likelihood jumps, and its gradient misleads a sampler
    _results_class: type[FitResults]
    _wrapper_class: type

    sample = sampling.sample

    @property
    def _estimator(self) -> Estimator:
        return MaximumLikelihood()

    @property
    def _parametrisation(self) -> Parametrisation:
        return Parametrisation()

    @property
    def _default_priors(self) -> DefaultPriors:
        return DefaultPriors()

    @property
    def _prefers_expected_information(self) -> bool:
        """For the covariance that is not robust."""
        return False

    @property
    def _sampled_effects(self) -> SampledEffects | None:
        return None

    def _bounds(self, design: Design) -> tuple[Array, Array]:
        """The range of counts that each row stands for."""
        return design.endog, design.endog

    def _likelihood(self, design: Design | None = None) -> Likelihood:
        """The likelihood of `design`; by default, of the rows that have some weight."""
        self._spec.require_data()
        if design is None:
            active = self._design.active
            design = self._design if isinstance(active, slice) else self._design.take(active)
        return self._likelihood_of(design)

    def _likelihood_of(self, design: Design) -> Likelihood:
        slots = {slot.block: slot for slot in self._layout.slots.values()}
        blocks = {
            key: Term(design.blocks[key].matrix, s.offset(design)) for key, s in slots.items()
        }
        terms = {
            name: blocks[slot.block].trailing(slot.positions.size)
            for name, slot in self._layout.slots.items()
        }
        known = {name: design.vectors[name] for name in self._layout.known}
        return Likelihood(self._family, terms, *self._bounds(design), design.weights, known=known)

    def _coefficients(self, params: Any) -> Array:
        return self._parametrisation.free(self._spec.checked(params))[self._layout.expansion]

    def _rows(self, params: Any, derivatives: bool) -> Jet:
        if self._unit_groups is not None:
            raise NotImplementedError("with groups the likelihood is not a sum over rows")
        coefficients = self._coefficients(params)
        with np.errstate(all="ignore"):
            return self._likelihood(self._design).rows(coefficients, derivatives)

    @property
    def _unit_groups(self) -> Groups | None:
        """The groups, if the likelihood has a term for each and not for each row."""
        return self._design.groups

    def _weighted(self, values: Any) -> Array:
        weights = self._design.weights
        if weights is None:
            return np.array(np.broadcast_to(values, self._design.n_rows))
        return np.where(weights > 0, values, 0.0) * weights

    def _unit_labels(self, codes: Array) -> Array:
        """From labels of rows to labels of the independent units that `score_obs` lists."""
        groups = self._unit_groups
        if groups is None:
            return codes
        if groups.varies(codes).any():
            raise ValueError("each of the model's groups must lie within one cluster")
        return codes[groups.first_rows]

    def _unit_frequencies(self) -> Array:
        groups, frequencies = self._unit_groups, self._design.frequencies
        return frequencies if groups is None else 1.0 * (np.bincount(groups.codes, frequencies) > 0)

    def loglike(self, params: Any) -> float:
        """The log-likelihood at `params`, with all its constants."""
        with np.errstate(all="ignore"):
            return self._likelihood().value(self._coefficients(params))

    def loglikeobs(self, params: Any) -> Array:
        """Each row's log-likelihood, times its weight."""
        return self._weighted(self._rows(params, False).value)

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def _derivatives(self, params: Any) -> tuple[Array, Array]:
        return self._parametrisation.derivatives(self._derivatives_at, self._spec.checked(params))

    def _derivatives_at(self, params: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            value, gradient, hessian = self._likelihood().derivatives(
                params[self._layout.expansion]
            )
        if np.isnan(value):
            gradient[:] = hessian[:] = np.nan
        gather = self._layout.gather
        return gradient @ gather, gather.T @ hessian @ gather

    def score(self, params: Any) -> Array:
        """The exact gradient of the log-likelihood."""
        return self._derivatives(params)[0]

    def hessian(self, params: Any) -> Array:
        """The exact Hessian of the log-likelihood."""
        return self._derivatives(params)[1]

    def information(self, params: Any) -> Array:
        """The expected (Fisher) information: minus the mean of the Hessian.

        Series, joint and cure models give the observed information: minus the Hessian.
        """
        if not self._has_expected_information:
            return -self.hessian(params)
        return expected_information(self._spec, self._likelihood(), self._spec.checked(params))

    def score_obs(self, params: Any, **kwargs: Any) -> Array:
        """The weighted score of each row or, where groups are the units, of each group."""
        reject_unknown(kwargs, ["scale"], "score_obs")  # GLM's; the score here has none
        return self._parametrisation.scores(self._free_scores, self._spec.checked(params))

    def _stored_scores(self, params: Array) -> Array | sparse.csr_array:
        """`score_obs`, but sparse for a plain regression with a sparse design."""
        design = self._design
        if not (self._is_plain_regression and self._layout.is_sparse(design)) or design.absorbed:
            return self.score_obs(params)
        slopes = self._rows(params, True).grad
        weighted = {name: self._weighted(slopes.get(name, 0.0)) for name in self._layout.slots}
        return self._layout.sparse_by_parameter(design, weighted)

    def _free_scores(self, free: Array) -> Array:
        params = self._parametrisation.natural(free)
        slopes = {name: self._weighted(s) for name, s in self._rows(params, True).grad.items()}
        return self._layout.by_parameter(self._design, slopes)

    def fit(  # type: ignore[override]
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Array], object] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        scale: float | str | None = None,
        tol: float | None = None,
        warn_convergence: bool = True,
        reml: bool = False,
        nu_prior_sd: float | None = None,
        **kwargs: Any,
    ) -> Results:
        """Fit by maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Where to start. The default needs no help. Values for the main block alone, such as
            a Poisson fit's, are completed with zeros.
        method : str
            ``"newton"`` is our safeguarded Newton method. Any of statsmodels' optimisers
            (``"bfgs"``, ``"nm"`` and so on) runs first, and Newton then finishes and tests it.
        maxiter : int, optional
            The most iterations; 200 by default.
        full_output : bool
            Accepted for compatibility. ``mle_retvals`` is always filled.
        disp : bool
            Print how the fit ended.
        callback : callable, optional
            Called with the parameters after each iteration.
        cov_type : str
            ``"nonrobust"`` (observed information), ``"eim"`` (expected information), or one of
            statsmodels' robust kinds: ``"HC0"``, ``"cluster"``, ``"HAC"`` and so on. For few
            clusters, ``"cluster-jk"`` and ``"cluster-crv3"`` refit without each in turn.
        cov_kwds : dict, optional
            As in statsmodels. ``groups`` and ``time`` may name a column, and lose the rows that
            the model dropped.
        use_t : bool, optional
            Use the t distribution in place of the normal. That is the default with `reml` and
            with the cluster jackknife.
        scale : float, "X2" or "dev", optional
            A factor on the nonrobust covariance, as in GLM.
        tol : float, optional
            Tightens the bound of 1e-9 on the Newton decrement.
        warn_convergence : bool
            Warn if the fit does not converge.
        reml : bool
            Estimate the dispersion and any variance components by restricted likelihood, and
            refer tests and intervals to t and F. Use it where the coefficients are more than a
            small share of the rows. It serves regressions, additive models and mixed models.
        nu_prior_sd : float, optional
            Put a normal prior with this standard deviation on log nu, centred on Poisson. 1 suits
            samples that cannot fix nu, such as a few dozen counts with a mean below 1.
        **kwargs
            Options of statsmodels' optimisers, such as ``gtol``.

        Returns
        -------
        CMPResults, or the model's own kind of results

        Warns
        -----
        BoundaryWarning
            If the supremum lies at the boundary of the parameter space.
        ConvergenceWarning
            If the fit ends anywhere but at a maximum.
        SmallSampleWarning
            If tests and intervals would be far from their level without `reml` or the prior.
        """
        options = {"cov_type": cov_type, "cov_kwds": cov_kwds, "use_t": use_t, "scale": scale}
        options |= {"tol": tol, "warn_convergence": warn_convergence, **kwargs}
        model = self._fitted_by(Criterion(reml, nu_prior_sd))
        settings, covariance, warns = model._fit_options(method, maxiter, callback, options)
        estimate = model._estimate(start_params, settings)
        return model._report(estimate, settings, covariance, disp, warns)

    def _fitted_by(self: Model, criterion: Criterion) -> Model:
        """The model under a criterion that a user asked for, if it has a meaning here."""
        self._spec.require_data()
        name = type(self).__name__
        if criterion.reml and not self._estimator.can_restrict:
            raise ValueError(
                f"{name} has no restricted likelihood: reml=True serves regressions, additive "
                "models and mixed models; leave it out"
            )
        if criterion.nu_prior_sd is not None:
            if not self._estimator.has_likelihood:
                raise ValueError(
                    f"this {name} solves estimating equations, so it has no likelihood for "
                    "nu_prior_sd to join; leave it out"
                )
            if not nu_slots(self._spec):
                raise ValueError("nu_prior_sd needs a CMP whose nu is estimated; leave it out")
        return self._under(criterion)

    @property
    def _method(self) -> str:
        """The `method` of the results."""
        if self._criterion.reml:
            return "REML"
        has_prior = self._criterion.nu_prior_sd is not None
        return "MAP" if has_prior and self._estimator.maximizes_likelihood else self._estimator.name

    def _fit_options(
        self, method: str, maxiter: int | None, callback: Any, options: dict[str, Any]
    ) -> tuple[Settings, CovarianceOptions, bool]:
        self._spec.require_data()
        chosen = {
            k: options.pop(k) for k in ("cov_type", "cov_kwds", "use_t", "scale") if k in options
        }
        tol, warns = options.pop("tol", None), options.pop("warn_convergence", True)
        settings = Settings(method, maxiter, tol, callback, options)
        covariance = CovarianceOptions(self, **chosen)
        if not self._has_expected_information:
            covariance.require_observed()
        return settings, covariance, warns

    def _refined(self, start_params: Any, settings: Settings) -> tuple[Any, Estimate]:
        """The estimate, and its model: a finer one where this one's quadrature is too coarse."""
        return self, self._estimate(start_params, settings)

    def _refit(self, params: Array) -> Estimate:
        """The estimate on resampled data, given the one on the original data."""
        free = self._estimator.refit(self, self._start(params))
        return self._parametrisation.natural_estimate(free)

    def _simulated(self, design: Design, params: Array, rng: np.random.Generator) -> Design:
        """The design, with a new response drawn from the model."""
        raise ValueError(f"{type(self).__name__} offers no parametric bootstrap")

    def _replicate(self, params: Array, rng: np.random.Generator) -> Array:
        """A new response for each scored row."""
        return self._simulated(self._design, params, rng).endog

    def _scored_rows(self) -> Rows:
        """The entries of `loglikeobs` that are terms of the likelihood."""
        return getattr(self._likelihood(), "scored", slice(None))

    def _average_weights(self, params: Array) -> Array | None:
        return None

    def _shared_parameters(self) -> tuple[Any, ...]:
        """The names of those that several predictors have in common by the user's choice."""
        return ()

    def _signs(self, params: Array) -> Array:
        """Factors of 1 or -1 that leave the model as it is, and give its usual parameters."""
        return np.ones(params.size)

    def _relabelled(self, draws: Array) -> Array:
        """Each row of parameters, in the form that a fit would report."""
        return np.array([params * self._signs(params) for params in draws])

    def _derived_draws(self, draws: Array) -> dict[str, Array]:
        """Further named quantities for the posterior, from rows of parameters."""
        return {}

    def _posterior_mean(self, draws: Array) -> Array:
        """With the mean of a typical row's nu, in which the rate form's ridge is straight."""
        mean, slots = draws.mean(axis=0), self._layout.slots.values()
        logged = "nu" if self._family.nu_link == "log" else None
        for slot in {tuple(s.positions): s for s in slots if s.block == logged}.values():
            matrix = slot.matrix(self._design)
            if (j := constant_column(matrix)) is not None:
                logs = draws[:, slot.positions] @ matrix.mean(axis=0)
                mean[slot.positions[j]] += np.log(np.exp(logs - logs.mean()).mean()) / matrix[0, j]
        for j, constant in self._spec.linked_constants().items():
            mean[j] = constant.apply_link(constant.inverse(draws[:, j]).mean())
        return mean

    def _free_coordinates(self) -> Coordinates:
        return orthonormalize(self._likelihood(), self._design, self._layout)

    def _with_prior(self, coordinates: Coordinates) -> Coordinates:
        sd = self._criterion.nu_prior_sd
        return coordinates if sd is None else coordinates.penalised(*nu_prior(self._spec, sd))

    @final
    def _coordinates(self, constraints: Constraints | None = None) -> Coordinates:
        free = self._with_prior(self._free_coordinates())
        return free if constraints is None else constrain(free, *constraints)

    def _start(self, start_params: Any) -> Array:
        """The free parameters, from the user's."""
        main = self._layout.slots.get("main")
        if main and self.k_extra and np.shape(start_params) == main.positions.shape:
            start_params = np.pad(start_params, (0, self.k_extra))
        start = self._spec.checked(start_params, "start_params")
        if not np.isfinite(start).all():
            raise ValueError(f"start_params must be finite, not {start}")
        free = self._parametrisation.free(start, FLOOR)
        if outside := [n for n, x in zip(self._layout.names, free, strict=True) if np.isnan(x)]:
            raise ValueError(f"start_params are outside the range of {outside}")
        return free

    @final
    def _estimate(
        self,
        start_params: Any = None,
        settings: Settings | None = None,
        constraints: Constraints | None = None,
        estimator: Estimator | None = None,
    ) -> Estimate:
        """The estimate, in silence; by default from the model's own estimator."""
        settings, parametrisation = settings or Settings(), self._parametrisation
        start = None if start_params is None else self._start(start_params)
        estimator = estimator or self._estimator
        if constraints is not None and parametrisation.scales and estimator.maximizes_likelihood:
            coordinates = self._coordinates()
            first = self._estimate().details["free"] if start is None else start
            with np.errstate(all="ignore"):
                others = map(
                    coordinates.params, self._first_points(coordinates.objective.likelihood)
                )
                starts = list(map(parametrisation.natural, [first, *others]))
            return constrained_within_ranges(
                coordinates, parametrisation, self._layout, constraints, starts, settings
            )
        if callback := settings.callback:
            natural = parametrisation.natural
            settings = dataclasses.replace(settings, callback=lambda x: callback(natural(x)))
        return parametrisation.natural_estimate(
            estimator.estimate(self, start, settings, constraints)
        )

    def _first_points(self, likelihood: Likelihood) -> list[Array]:
        """The starts of a model whose parameters have ranges, as the likelihood's coefficients."""
        return []

    def _results(
        self,
        estimate: Estimate,
        settings: Settings,
        covariance: CovarianceOptions,
        **attributes: Any,
    ) -> Results:
        if (estimator := self._estimator).has_own_sandwich:
            covariance.require_own_sandwich()
            covariance = CovarianceOptions(self, use_t=covariance.use_t)
            attributes |= {"cov_type": "HC0", "cov_kwds": {"description": "Sandwich."}}
            attributes["notes"] = [*estimator.notes(), *attributes.get("notes", [])]
        return cast(
            Results, self._results_class(self, estimate, settings.method, covariance, attributes)
        )

    def _report(
        self,
        estimate: Estimate,
        settings: Settings,
        covariance: CovarianceOptions,
        disp: bool = False,
        warn_convergence: bool = True,
        **attributes: Any,
    ) -> Results:
        """Wrap an estimate as results with these further `attributes`, and warn of any trouble."""
        attributes = self._reviewed(estimate, attributes)
        # A regularised fit names its own method, and claims no level for its tests.
        advice = Advice([], []) if "method" in attributes else self._advice(estimate, covariance)
        if notes := advice.summary_lines():
            attributes["notes"] = attributes.get("notes", []) + notes
        results = self._results(estimate, settings, covariance, **attributes)
        self._warn_of(estimate, settings, advice, disp, warn_convergence)
        if any(core.is_custom for core in self._family.cores):
            eta = self._layout.predictors(self._design, estimate.params)
            if fault := self._family.fault_at(eta):
                raise ValueError(f"the fit ended where its family is no distribution: {fault}")
        return self._wrapper_class(results)

    def _warn_of(
        self,
        estimate: Estimate,
        settings: Settings,
        advice: Advice,
        disp: bool,
        warn_convergence: bool,
    ) -> None:
        iterations, cautions = estimate.details["iterations"], advice.warnings
        if disp:
            ending = "converged" if estimate.converged else "did not converge"
            print(f"The fit {ending} in {iterations} iterations; log-likelihood {estimate.llf:.6f}")
        if not estimate.converged:
            if warn_convergence:
                remedy = self._convergence_advice(estimate, settings).rstrip(".") + "." * bool(
                    cautions
                )
                warn(
                    f"the fit did not converge after {iterations} iterations (Newton decrement "
                    f"{estimate.details['decrement']:.2g}), so the estimates are not a maximum; "
                    + " Also, ".join([remedy, *cautions]),
                    ConvergenceWarning,
                )
        elif message := self._boundary_message(estimate):
            warn(" Also, ".join([message, *cautions]), BoundaryWarning)
        elif cautions and (warn_convergence or advice.category is not ConvergenceWarning):
            warn(" Also, ".join(cautions), advice.category)

    def _advice(self, estimate: Estimate, covariance: CovarianceOptions) -> Advice:
        if "solutions" in estimate.details:
            return search_report.advice(estimate, self._criterion)
        if not self._estimator.can_restrict:
            return Advice([], [])
        trusts_variance = not covariance.is_robust and covariance.scale is None
        upper = self._bounds(self._design)[1]
        return small_sample.advice(self._spec, estimate, self._criterion, upper, trusts_variance)

    def _reviewed(self, estimate: Estimate, attributes: dict[str, Any]) -> dict[str, Any]:
        """The results' further attributes, with the model's own. It may refuse the estimate."""
        return attributes

    def _convergence_advice(self, estimate: Estimate, settings: Settings) -> str:
        if caveats := self._caveats(estimate):
            return " ".join(caveats)
        was_cut_short = estimate.details["iterations"] == settings.maxiter
        return "raise maxiter" if was_cut_short else self._estimator.advice(self._family)

    def _caveats(self, estimate: Estimate) -> list[str]:
        """Sentences on what makes an estimate unreliable, though no parameter is at a boundary."""
        return []

    def _boundary_causes(self, estimate: Estimate) -> list[str]:
        """Clauses that give the cause and the remedy of each boundary."""
        return boundaries.causes(self._spec, self._parametrisation, estimate)

    @final
    def _boundary_message(self, estimate: Estimate) -> str:
        estimate = boundaries.without_ordinary(self._spec, estimate)
        causes, caveats = self._boundary_causes(estimate), self._caveats(estimate)
        return boundaries.message(self._layout, estimate, causes, caveats)
