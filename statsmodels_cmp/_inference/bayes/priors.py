"""A prior on a model's parameters, and its weakly informative default."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from ..._design.columns import constant_column
from ..._likelihood.estimate import Estimate
from ..._likelihood.specification import Specification
from ..._typing import Array
from ..protocols import Samplable

# By block: the deviation of the predictor at the average covariates, and of the change that one
# standard deviation of a covariate makes in it.
SCALES = {"main": (5.0, 2.5), "nu": (1.5, 1.0), "r": (2.0, 1.0)}
LOADING_SCALES = (2.0, 2.0)
OTHER_SCALES = (2.5, 2.5)
RATE_FACTOR = 10.0  # coefficients of the log rate are about nu times those of the log mean
STEP = 1e-6


class Part(NamedTuple):
    """The log density of the parameters at `positions`, for rows of those at `reads`."""

    positions: Array
    density: Callable[[Array], Array]
    reads: Array


@dataclasses.dataclass
class Prior:
    """rows @ params - targets is standard normal, with a row for each parameter.

    Where a parameter has one of the `others`, its row is only an approximation, by which the
    sampler finds its start and its scale. The parameters are the solver's free ones.
    """

    rows: Array
    targets: Array
    others: list[Part] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def _normal(self) -> tuple[Array, Array]:
        replaced = [j for part in self.others for j in part.positions]
        return np.delete(self.rows, replaced, axis=0), np.delete(self.targets, replaced)

    def log_density(self, params: Array) -> tuple[float, Array]:
        """Up to a constant, with its gradient."""
        rows, targets = self._normal
        gaps = rows @ params - targets
        value, gradient = -float(gaps @ gaps) / 2, -gaps @ rows
        for _, density, positions in self.others:
            # scipy has no gradients. The sampler stays exact, since it accepts by the value.
            steps = np.diag(STEP / np.abs(np.diag(self.rows)[positions]))
            heights = density(params[positions] + np.vstack([0 * steps[:1], steps, -steps]))
            ahead, behind = heights[1:].reshape(2, -1)
            slopes = (ahead - behind) / (2 * np.diag(steps))
            gradient[positions] += np.where(np.isfinite(slopes), slopes, 0.0)
            value += float(heights[0])
        return value, gradient

    def add(self, positions: Array, density: Any, reads: Array | None = None) -> None:
        self.others.append(Part(positions, density, positions if reads is None else reads))

    def widen_to(self, estimate: Estimate) -> None:
        """Put each bounded estimate within one standard deviation of its centre."""
        gaps = np.abs(self.rows @ estimate.params - self.targets)
        factors = np.where(estimate.is_unbounded(self.rows), 1.0, np.fmax(gaps, 1.0))
        self.rows, self.targets = self.rows / factors[:, None], self.targets / factors

    def set_normal(self, positions: Array, mean: Any, root_precision: Array) -> None:
        self.rows[positions] = root_precision @ np.eye(self.targets.size)[positions]
        self.targets[positions] = root_precision @ np.broadcast_to(mean, positions.size)


def default_prior(model: Samplable) -> Prior:
    """Independent normals, scaled to the covariates. An intercept's is at their averages."""
    design, layout, weights = model._spec.design, model._spec.layout, model._spec.design.frequencies
    prior = Prior(np.zeros((layout.size, layout.size)), np.zeros(layout.size))
    in_rate_form = model._spec.family.form == "cmp" and not model._spec.family.core.is_poisson
    centres = model._default_priors.centres
    for name, slot in layout.slots.items():
        matrix, (level, change) = slot.matrix(design), SCALES.get(slot.block, OTHER_SCALES)
        level, change = LOADING_SCALES if slot.predictor.role == "loading" else (level, change)
        centre, unit = (
            _typical(model._spec, name) if centres is None else (centres.get(name, 0.0), 1.0)
        )
        level, change = unit * level, unit * change
        if in_rate_form and (slot.block == "main" or name.startswith("main_z")):
            level, change = RATE_FACTOR * level, RATE_FACTOR * change
        constant = None if slot.predictor.role == "loading" else constant_column(matrix)
        means = np.average(matrix, axis=0, weights=weights) * (constant is not None)
        spreads = np.sqrt(np.average((matrix - means) ** 2, axis=0, weights=weights))
        # Without an intercept, the other columns must be able to give the level.
        prior.set_normal(
            slot.positions, 0.0, np.diag(spreads / (change if constant is not None else level))
        )
        if constant is not None:
            prior.rows[slot.positions[constant], slot.positions] = means / level
            prior.targets[slot.positions[constant]] = centre / level
    return prior


def _typical(spec: Specification, predictor: str) -> tuple[float, float]:
    """The centre of an intercept's prior, and the unit of the predictor."""
    design, link = spec.design, spec.family.main_link
    slot, weights = spec.layout.slots[predictor], design.frequencies
    block = slot.block
    offset, mean = slot.offset(design), np.average(design.endog, weights=weights)
    shift = 0.0 if offset is None else np.average(offset, weights=weights)
    if link == "identity" and predictor in ("main", "logsigma", "logkappa"):
        spread = np.sqrt(np.average((design.endog - mean) ** 2, weights=weights))
        return (mean - shift, spread) if block == "main" else (np.log(spread), 1.0)
    if block != "main":
        return (block == "nu" and spec.family.nu_link == "identity") - shift, 1.0
    if link == "logit":
        trials = np.average(design.vectors["trials"], weights=weights)
        return logit((mean + 0.1) / (trials + 0.2)) - shift, 1.0
    return np.log(mean + 0.1) - shift, 1.0
