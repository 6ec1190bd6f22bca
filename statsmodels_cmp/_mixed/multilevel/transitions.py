"""The transition matrices of vector autoregressions, on the scale of their effects."""

from __future__ import annotations

import itertools

import numpy as np

from ..._likelihood.specification import Specification
from ..._typing import Array
from ..effects import Factor, effect_columns
from .latent import Latent
from .structures.serial import VectorAutoregression


def transitions(spec: Specification, latent: Latent, draws: Array) -> dict[str, Array]:
    """For rows of parameters. ``lag_a_b`` is the coefficient of the last b in the next a."""
    names, factor, found = list(effect_columns(spec.design)), Factor.of(spec.layout), {}
    for own in latent.structures:
        if isinstance(own, VectorAutoregression):
            at, where = (
                [spec.layout.slots[key].positions[0] for key in own.parameters],
                own.coordinates,
            )
            roots = np.array([factor.matrix(params)[where, where] for params in draws])
            standard = np.array([own.transition(params[at]) for params in draws])
            matrices = roots @ standard @ np.linalg.pinv(roots)
            for (i, one), (j, other) in itertools.product(enumerate(names[where]), repeat=2):
                found[f"lag_{one.partition('|')[0]}_{other}"] = matrices[:, i, j]
    return found
