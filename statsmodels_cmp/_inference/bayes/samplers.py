"""One chain of an existing sampler."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..._util import optional
from .posterior import Posterior

PURPOSE = "Bayesian fits"
THINNING = 15
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "logp": "lp",
}


def nuts(
    posterior: Posterior, draws: int, tune: int, target_accept: float, rng: np.random.Generator
) -> tuple[Array, dict[str, Array]]:
    """The draws of nutpie's No-U-Turn sampler, and its statistics under ArviZ's names."""
    nutpie, size = optional("nutpie", "bayes", PURPOSE), posterior.size
    start = posterior.scattered(rng)
    compiled = optional("nutpie.compiled_pyfunc", "bayes", PURPOSE).from_pyfunc(
        size,
        lambda: posterior.log_density,
        lambda *_: lambda y: {"y": np.array(y)},
        [np.dtype(float)],
        [(size,)],
        ["y"],
        make_initial_point_fn=lambda _: start.copy(),
    )
    trace = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=1,
        cores=1,
        seed=int(rng.integers(2**32)),
        save_warmup=False,
        progress_bar=False,
        target_accept=target_accept,
    )
    if trace.posterior.sizes["draw"] < draws:  # nutpie returns what it has on Ctrl-C
        raise KeyboardInterrupt
    statistics = {
        ours: trace.sample_stats[theirs].to_numpy()[0] for theirs, ours in STATISTICS.items()
    }
    return trace.posterior["y"].to_numpy()[0], statistics


def ensemble(
    posterior: Posterior, draws: int, tune: int, _: float, rng: np.random.Generator
) -> tuple[Array, dict[str, Array]]:
    """Thinned draws of emcee's walkers, one walker after another. It needs no gradient."""
    emcee, size = optional("emcee", "bayes", PURPOSE), posterior.size
    walkers = 2 * size + 4
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    sampler = emcee.EnsembleSampler(walkers, size, posterior.log_height, moves=moves)
    start = emcee.State(
        np.array([posterior.scattered(rng) for _ in range(walkers)]),
        random_state=np.random.RandomState(rng.integers(2**32)).get_state(),
    )
    warm = sampler.run_mcmc(start, tune, store=False)
    sampler.run_mcmc(warm, -(-draws // walkers), thin_by=THINNING, skip_initial_state_check=True)
    points = sampler.get_chain().swapaxes(0, 1).reshape(-1, size)
    return points[:draws], {"lp": sampler.get_log_prob().T.ravel()[:draws]}
