"""`model.sample`: chains, and what ArviZ needs beside them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._likelihood.criterion import LIKELIHOOD
from ..._numeric.parallel import run_all, spawn
from ..._probability import Distribution
from ..._typing import Array, Seed
from ..._util import check_integer, optional, warn
from ..protocols import Predicting, Samplable
from ..resampling import one_row_each
from . import predictive, samplers
from .criteria import sizes_for_criteria
from .posterior import Posterior, build_posterior

LARGEST_RHAT = 1.01  # as ArviZ advises
MAX_POINTWISE_CELLS = 2 * 10**8
FREE = "free"  # the draws on the solver's scale, where any mean is within the parameters' range
EFFECTS = "effects"


def _chain(
    posterior: Posterior,
    observations: Samplable | None,
    settings: tuple[int, int, float],
    seed: Any,
) -> dict[str, dict[str, Array]]:
    """The groups of an InferenceData. `observations` is a model with a row for each, or None."""
    rng, model = np.random.default_rng(seed), posterior.model
    sampler = samplers.nuts if model._is_smooth else samplers.ensemble
    points, statistics = sampler(posterior, *settings, rng)
    free = model._relabelled(np.array([posterior.params(y) for y in points]))
    draws = np.array([model._parametrisation.natural(params) for params in free])
    groups = {"posterior": _variables(model, draws), "sample_stats": statistics, FREE: {FREE: free}}
    if model._sampled_effects is not None:
        effects = np.array([posterior.effects(y) for y in points])
        return _with_effects(groups, model, observations, draws, effects, rng)
    if observations is None:
        likelihood, expansion = model._likelihood().tabulated(), model._spec.layout.expansion
        statistics["deviance"] = -2 * np.array([likelihood.value(p[expansion]) for p in free])
        return groups
    name, rows = str(model.endog_names), observations._scored_rows()
    pointwise = np.array([observations.loglikeobs(params)[rows] for params in draws])
    statistics["deviance"], groups["log_likelihood"] = -2 * pointwise.sum(axis=1), {name: pointwise}
    if model._draws_responses:
        drawn = [observations._replicate(params, rng) for params in draws]
        groups["posterior_predictive"] = {name: _as_responses(model, drawn)}
    return groups


def _given_effects(
    model: Samplable, draws: Array, effects: Array, rng: np.random.Generator
) -> Iterator[tuple[Distribution, Array]]:
    """For each draw, the distributions of the rows with some weight, and their log-likelihoods."""
    assert model._sampled_effects is not None
    design = model._spec.design.take(model._spec.design.active)
    placed = model._sampled_effects.placing(design)
    for params, own in zip(draws, effects, strict=True):
        distribution = cast(Predicting, model)._row_distribution(placed(params, own, rng), params)
        yield distribution, design.frequencies * distribution.log_pmf(design.endog)


def _with_effects(
    groups: dict[str, dict[str, Array]],
    model: Samplable,
    observations: Samplable | None,
    draws: Array,
    effects: Array,
    rng: np.random.Generator,
) -> dict[str, dict[str, Array]]:
    """The log-likelihoods and the predictive draws are then given the effects."""
    deviances, pointwise, drawn = [], [], []
    for distribution, logs in _given_effects(observations or model, draws, effects, rng):
        deviances.append(-2 * logs.sum())
        if observations is not None:
            pointwise.append(logs)
            drawn.append(distribution.draw(logs.size, rng))
    groups["sample_stats"]["deviance"], groups[FREE][EFFECTS] = np.array(deviances), effects
    if observations is not None:
        groups["log_likelihood"] = {str(model.endog_names): np.array(pointwise)}
        groups["posterior_predictive"] = {str(model.endog_names): _as_responses(model, drawn)}
    return groups


def _log_likelihood_at_mean(model: Samplable, free: dict[str, Array]) -> float:
    mean = model._parametrisation.natural(model._posterior_mean(np.concatenate(free[FREE])))
    if EFFECTS not in free:
        return model.loglike(mean)
    effects = free[EFFECTS].mean(axis=(0, 1))
    ((_, logs),) = _given_effects(model, mean[None], effects[None], np.random.default_rng(0))
    return float(logs.sum())


def _as_responses(model: Samplable, values: Any) -> Array:
    is_whole = model._response in ("counts", "series", "integers")
    return np.array(values, dtype=np.int64 if is_whole else float)


def _variables(model: Samplable, draws: Array) -> dict[str, Array]:
    """The parameters first, and then what is easier to read: nu, and the effects' spread."""
    variables = dict(zip(predictive.variable_names(model._spec), draws.T, strict=True))
    derived = model._derived_draws(draws)
    for j, constant in model._spec.linked_constants().items():
        derived[constant.label] = constant.inverse(draws[:, j])
    return variables | {name: values for name, values in derived.items() if name not in variables}


def _warn_of_trouble(arviz: Any, data: Any) -> None:
    if count := int(np.sum(data.sample_stats.get("diverging", 0))):
        warn(
            f"{count} draws ended in a divergence, so the posterior may be biased; raise "
            "target_accept, or give tighter priors",
            ConvergenceWarning,
        )
    rhats = {}
    for name, variable in data.posterior.data_vars.items():
        if (draws := variable.to_numpy()).ndim > 2:  # among so many effects, some exceed by chance
            continue
        halves = draws[0, : draws.size // 2 * 2].reshape(2, -1)
        with np.errstate(all="ignore"):
            rhats[name] = float(arviz.rhat(draws if len(draws) > 1 else halves))
    if poor := {name: round(rhat, 3) for name, rhat in rhats.items() if not rhat <= LARGEST_RHAT}:
        warn(
            f"R-hat is above {LARGEST_RHAT} for {poor}, so the chains have not mixed; raise draws "
            "and tune, or simplify the model",
            ConvergenceWarning,
        )


def sample(
    model: Samplable,
    draws: int = 1000,
    *,
    tune: int = 400,
    chains: int = 4,
    priors: Any = None,
    target_accept: float = 0.85,
    pointwise: bool = True,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Draw from the posterior, with nutpie's No-U-Turn sampler. It needs the extra ``bayes``.

    Where the likelihood jumps, each chain is an ensemble of emcee's walkers instead.

    Parameters
    ----------
    draws, tune, chains : int
        The draws kept and the warm-up draws of each chain, and the number of chains.
    priors : dict or frozen scipy distribution, optional
        Distributions in place of the weakly informative defaults. A key is a parameter's name; a
        block, such as ``"exog"`` or ``"exog_nu"``; ``"nu"``, ``"kappa"`` and so on, for a
        distribution on that constant itself; ``"weights"``, for a Dirichlet; or ``"cov_re"``, for
        an inverse Wishart. One distribution alone serves for every parameter.
    target_accept : float
        Raise it, toward 1, against divergences.
    pointwise : bool
        Keep the log-likelihood and a predictive draw of every observation at every draw. In a
        model with groups the log-likelihood is by group, and the draws have new groups. In a
        series both are given the counts before, and with several random terms given the effects.
    rng, n_jobs, progress : optional
        A seed, joblib's workers for the chains, and whether to show a progress bar. The numbers
        do not depend on `n_jobs`.

    Returns
    -------
    arviz.InferenceData or, from ArviZ 1.0 on, xarray.DataTree
        With a variable for each parameter and, with several random terms, ``b_<effect>`` for the
        effects at all their levels. See also `statsmodels_cmp.stats.dic`.

    Warns
    -----
    ConvergenceWarning
        On divergences, or an R-hat above 1.01.
    """
    model._spec.require_no_absorbed("a posterior")
    arviz, model = optional("arviz", "bayes", samplers.PURPOSE), model._under(LIKELIHOOD)
    if not model._estimator.has_likelihood:
        raise ValueError(f"{type(model).__name__} has no likelihood, so no posterior")
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {target_accept!r}")
    settings = check_integer("draws", draws, 8), check_integer("tune", tune, 20), target_accept
    seeds, observations = spawn(rng, check_integer("chains", chains)), None
    model._spec.require_data()
    model._spec.require_counts("a posterior")
    if pointwise:
        if model._spec.design.total_frequency * draws * chains > MAX_POINTWISE_CELLS:
            raise ValueError(
                f"observations times draws is past the limit of {MAX_POINTWISE_CELLS:,}; pass "
                "pointwise=False, or ask for fewer draws"
            )
        design = one_row_each(model._spec.design, "pointwise=True")
        observations = model._sibling(dataclasses.replace(design, index=None))
    posterior = build_posterior(model, priors)
    task = functools.partial(_chain, posterior, observations, settings)
    found = run_all(task, seeds, n_jobs, progress, "chains")
    groups = {
        group: {name: np.stack([chain[group][name] for chain in found]) for name in variables}
        for group, variables in found[0].items()
    }
    free = groups.pop(FREE)
    data = _inference_data(arviz, model, observations, groups, free.get(EFFECTS))
    data.sample_stats.attrs["deviance_at_mean"] = -2 * _log_likelihood_at_mean(model, free)
    data.sample_stats.attrs.update(sizes_for_criteria(model))
    _warn_of_trouble(arviz, data)
    return data


def _inference_data(
    arviz: Any,
    model: Samplable,
    observations: Samplable | None,
    groups: dict[str, Any],
    effects: Array | None,
) -> Any:
    name, xarray = str(model.endog_names), optional("xarray", "bayes", samplers.PURPOSE)
    chains, draws = groups["sample_stats"]["deviance"].shape
    sets, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
    for group, variables in groups.items():
        unit = "group" if group == "log_likelihood" and model._unit_groups else "observation"
        arrays = {key: ((*coords, unit, "response")[: v.ndim], v) for key, v in variables.items()}
        sets[group] = xarray.Dataset(arrays, coords)
    if model._sampled_effects is not None and effects is not None:
        for key, (places, labels) in model._sampled_effects.variables.items():
            sets["posterior"].coords[labels.name] = labels.to_numpy()
            sets["posterior"][key] = (*coords, labels.name), effects[..., places]
    if observations is not None:
        counts = _as_responses(model, observations.endog[observations._scored_rows()])
        dimensions = ("observation", "response")[: counts.ndim]
        sets["observed_data"] = xarray.Dataset({name: (dimensions, counts)})
        if units := observations._unit_groups:
            labels = model._spec.design.labels_of_groups(units.keys)
            sets["log_likelihood"].coords["group"] = labels.to_numpy()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**sets)
    return xarray.DataTree.from_dict(sets)
