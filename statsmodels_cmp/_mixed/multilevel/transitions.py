"""The transition matrices of vector autoregressions, on the scale of their effects."""

from __future__ import annotations

import itertools

import numpy as np

from ..._likelihood.specification import Specification
from ..._typing import Array
from ..effects import Factor
from .latent import Latent
from .structures.serial import VectorAutoregression


def transitions(spec: Specification, latent: Latent, draws: Array) -> dict[str, Array]:
    """For rows of parameters. ``lag_a_b`` is the coefficient of the last b in the next a."""
    factor, found = Factor.of(spec.layout), {}
    for own in latent.structures:
        if isinstance(own, VectorAutoregression):
            at = [spec.layout.slots[key].positions[0] for key in own.parameters]
            where, columns = own.coordinates, spec.design.blocks[own.term.block].columns
            roots = np.array([factor.matrix(params)[where, where] for params in draws])
            standard = np.array([own.transition(params[at]) for params in draws])
            matrices = roots @ standard @ np.linalg.pinv(roots)
            for (i, one), (j, other) in itertools.product(enumerate(columns), repeat=2):
                found[f"lag_{one}_{other}|{own.term.name}"] = matrices[:, i, j]
    return found
