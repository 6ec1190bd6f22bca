"""One chain of an existing sampler."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .._util import optional
from .posterior import Posterior

PURPOSE = "Bayesian fits"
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
    nutpie, size = optional("nutpie", "bayes", PURPOSE), posterior.mode.size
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
