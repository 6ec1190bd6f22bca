"""Estimation by generalised estimating equations."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._likelihood.estimate import Estimate, find_boundaries
from ..._likelihood.estimators import Estimable, Estimator, MaximumLikelihood
from ..._likelihood.objective import Constraints
from ..._likelihood.optimizers import Settings
from ..._typing import Array
from . import equations
from .correlation import WorkingCorrelation

STRUCTURES = {"main": "cov_struct", "infl": "cov_struct_infl"}


@dataclasses.dataclass(frozen=True)
class GeneralisedEquations(Estimator):
    """`ordered` gives the model in the order of group and time. The `structures` are packed."""

    ordered: Callable[[], Estimable]
    structures: Mapping[str, Any]
    ddof: int | None

    name = "GEE"
    has_likelihood = False
    can_simulate = False

    def estimate(
        self,
        model: Estimable,
        start: Array | None,
        settings: Settings,
        constraints: Constraints | None,
    ) -> Estimate:
        if constraints is not None:
            raise ValueError("a GEE takes no constraints; use wald_test, or drop the terms")
        independent = MaximumLikelihood().estimate(model, start, Settings(), None)
        ordered = self.ordered()
        design, coordinates = ordered._spec.design, ordered._coordinates()
        assert design.groups is not None
        # Not the solver's own likelihood, which tabulates the counts where no covariate varies.
        rows = ordered._likelihood().replace(terms=coordinates.objective.likelihood.terms)
        correlations = {
            name: WorkingCorrelation(structure, design, rows.terms[name].width, self.ddof)
            for name, structure in self.structures.items()
            if name in rows.terms
        }
        forward, back = coordinates.to_params, coordinates.from_params
        most = 200 if settings.maxiter is None else settings.maxiter
        with np.errstate(all="ignore"):
            solution = equations.solve(
                coordinates.objective.on(rows),
                design.groups,
                correlations,
                coordinates.x(independent.params),
                back @ independent.flat,
                most,
            )
            found = {k: forward @ c @ forward.T for k, c in equations.covariances(solution).items()}
            params = coordinates.params(solution.x)
            llf = model._likelihood().value(params)
        details = {
            "iterations": len(solution.history) - 1,
            "decrement": solution.decrement,
            "allvecs": [coordinates.params(x) for x in solution.history],
            "covariances": found,
            "structures": {STRUCTURES[k]: c.packed() for k, c in correlations.items()},
            "definite": all(c.is_definite() for c in correlations.values()),
        }
        converged = independent.converged and solution.decrement < 1e-9
        estimate = Estimate(
            params, llf, converged, found["naive"], forward @ solution.flat,
            params.size, details=details,
        )  # fmt: skip
        boundaries = find_boundaries(
            coordinates, model._spec.layout, solution.x, solution.flat, estimate.unbounded
        )
        return dataclasses.replace(estimate, boundaries=boundaries)
