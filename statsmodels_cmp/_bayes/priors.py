"""Priors: weakly informative defaults, and the user's scipy distributions in their place."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._design.columns import constant_column
from .._design.design import matrix_keyword
from .._results.summary import dispersion_label
from .._typing import Array
from .._util import suggestion

# By block: the deviation of the predictor at the average covariates, and of the change that one
# standard deviation of a covariate makes in it.
SCALES = {"main": (5.0, 2.5), "nu": (1.5, 1.0), "re": (2.0, 2.0), "re_infl": (2.0, 2.0)}
OTHER_SCALES = (2.5, 2.5)
RATE_FACTOR = 10.0  # coefficients of the log rate are about nu times those of the log mean
STEP = 1e-6


@dataclasses.dataclass
class Prior:
    """rows @ params - targets is standard normal, with a row for each parameter.

    Where a parameter has one of the `others`, a log density of the parameters at some positions,
    its row is only an approximation, by which the sampler finds its start and its scale.
    """

    rows: Array
    targets: Array
    others: list[tuple[Array, Callable[[Array], Array]]] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def _normal(self) -> tuple[Array, Array]:
        replaced = [j for positions, _ in self.others for j in positions]
        return np.delete(self.rows, replaced, axis=0), np.delete(self.targets, replaced)

    def log_density(self, params: Array) -> tuple[float, Array]:
        """Up to a constant, with its gradient."""
        rows, targets = self._normal
        gaps = rows @ params - targets
        value, gradient = -float(gaps @ gaps) / 2, -gaps @ rows
        for positions, density in self.others:
            # scipy has no gradients. The sampler stays exact, since it accepts by the value.
            steps = np.diag(STEP / np.abs(np.diag(self.rows)[positions]))
            heights = density(params[positions] + np.vstack([0 * steps[:1], steps, -steps]))
            ahead, behind = heights[1:].reshape(2, -1)
            slopes = (ahead - behind) / (2 * np.diag(steps))
            gradient[positions] += np.where(np.isfinite(slopes), slopes, 0.0)
            value += float(heights[0])
        return value, gradient

    def set_normal(self, positions: Array, mean: Any, root_precision: Array) -> None:
        self.rows[positions] = root_precision @ np.eye(self.targets.size)[positions]
        self.targets[positions] = root_precision @ np.broadcast_to(mean, positions.size)


def default_prior(model: Any) -> Prior:
    """Independent normals, scaled to the covariates. An intercept's is at their averages."""
    design, layout, weights = model._design, model._layout, model._design.frequencies
    prior = Prior(np.zeros((layout.size, layout.size)), np.zeros(layout.size))
    in_rate_form = model._family.core.name == "cmp" and not model._family.core.is_poisson
    for slot in layout.slots.values():
        matrix, (level, change) = slot.matrix(design), SCALES.get(slot.block, OTHER_SCALES)
        if in_rate_form and slot.block in ("main", "re"):
            level, change = RATE_FACTOR * level, RATE_FACTOR * change
        constant = None if slot.block.startswith("re") else constant_column(matrix)
        means = np.average(matrix, axis=0, weights=weights) * (constant is not None)
        spreads = np.sqrt(np.average((matrix - means) ** 2, axis=0, weights=weights))
        # Without an intercept, the other columns must be able to give the level.
        prior.set_normal(
            slot.positions, 0.0, np.diag(spreads / (change if constant is not None else level))
        )
        if constant is not None:
            prior.rows[slot.positions[constant], slot.positions] = means / level
            prior.targets[slot.positions[constant]] = _typical(model, slot.block) / level
    return prior


def _typical(model: Any, block: str) -> float:
    """The centre of an intercept's prior: for the main predictor, the log of the average rate."""
    design, offset = model._design, model._design.offset(block)
    centre = np.log(np.average(design.endog, weights=design.frequencies) + 0.1) * (block == "main")
    return centre - (0.0 if offset is None else np.average(offset, weights=design.frequencies))


def _targets(model: Any) -> tuple[dict[str, Array], dict[str, Array]]:
    """The positions that each key stands for: as they are, and as logs of what it names."""
    layout, plain, logs = model._layout, {}, {}  # type: ignore[var-annotated]
    for slot in layout.slots.values():
        plain.setdefault(matrix_keyword(slot.block), []).extend(slot.positions)
        if slot.block == "nu" and model._design.blocks["nu"].matrix is None:
            label = dispersion_label(layout.names[slot.positions[0]])
            for key in {label, label.rpartition("_")[2]}:
                logs.setdefault(key, []).extend(slot.positions)
    plain |= {name: [j] for j, name in enumerate(layout.names)}
    return {k: np.unique(v) for k, v in plain.items()}, {
        k: np.unique(v) for k, v in logs.items() if k not in plain
    }


def _independent(law: Any, on_log: bool, values: Array) -> Array:
    return (law.logpdf(np.exp(values)) + values if on_log else law.logpdf(values)).sum(axis=1)


def _of_covariance(law: Any, size: int, values: Array) -> Array:
    """The density of the lower triangle L, by columns, where L L' follows `law`."""
    factors = np.zeros((len(values), size, size))
    factors[:, np.triu_indices(size)[1], np.triu_indices(size)[0]] = values
    jacobian = np.log(np.abs(np.einsum("nkk->nk", factors))) @ np.arange(size, 0, -1)
    try:
        return law.logpdf(np.moveaxis(factors @ factors.swapaxes(1, 2), 0, -1)) + jacobian
    except np.linalg.LinAlgError:
        return np.full(len(values), -np.inf)


def _replace(prior: Prior, key: str, law: Any, positions: Array, on_log: bool) -> None:
    if type(law).__name__ == "multivariate_normal_frozen" and not on_log:
        if law.dim != positions.size:
            raise ValueError(f"the prior of {key!r} must have {positions.size} dimensions")
        prior.set_normal(positions, law.mean, np.linalg.inv(np.linalg.cholesky(law.cov)))
        return
    if not (hasattr(law, "dist") and hasattr(law.dist, "logpdf")):
        raise TypeError(
            f"the prior of {key!r} must be a frozen continuous scipy distribution, such as "
            f"stats.norm(0, 1), not {law!r}"
        )
    floor = np.fmax(law.cdf(0), 0) if on_log else 0.0  # nu is positive whatever the law
    low, middle, high = (law.ppf(floor + (1 - floor) * q) for q in (0.1587, 0.5, 0.8413))
    if np.size(middle) not in (1, positions.size) or not np.all(low < high):
        raise ValueError(f"the prior of {key!r} has invalid parameters, or too many of them")
    if law.dist.name == "norm" and not on_log:
        prior.set_normal(positions, law.mean(), np.eye(positions.size) / law.std())
        return
    if on_log:
        low, middle, high = (np.log(np.maximum(q, 1e-300)) for q in (low, middle, high))
        low = np.maximum(low, high - 10)  # a vague gamma law has most of its mass near 0
        middle = np.maximum(middle, low)
    prior.set_normal(positions, middle, np.eye(positions.size) * 2 / (high - low))
    prior.others.append((positions, functools.partial(_independent, law, on_log)))


def read_priors(model: Any, priors: Any) -> Prior:
    """The default prior, with the user's laws in place of its parts."""
    prior, (plain, logs), taken = default_prior(model), _targets(model), {}  # type: ignore[var-annotated]
    if priors is not None and not isinstance(priors, Mapping):
        plain["all"], priors = np.arange(model.nparams), {"all": priors}
    known = plain | logs
    if factor := getattr(model, "_factor", None):
        known["cov_re"] = factor.positions
    for key, law in (priors or {}).items():
        if key not in known:
            raise ValueError(
                f"priors names {key!r}, which is none of {list(known)}{suggestion(key, known)}"
            )
        for j in known[key]:
            if taken.setdefault(j, key) != key:
                raise ValueError(
                    f"{model._layout.names[j]} has two priors, {taken[j]!r} and {key!r}"
                )
        if key != "cov_re":
            _replace(prior, key, law, known[key], key in logs)
        elif "wishart" in type(law).__name__ and factor and law.dim == len(factor):
            prior.others.append((known[key], functools.partial(_of_covariance, law, law.dim)))
        else:
            raise TypeError("the prior of 'cov_re' must be an invwishart or wishart of its size")
    return prior
