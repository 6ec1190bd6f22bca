"""A family made of one family for each component."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from .._numeric.jet import Jet, log_softmax
from .._probability import Distribution, Mixture
from .._typing import Array
from ..families._base import CountFamily, Family, Predictors
from ..families._predictors import LOG_ODDS, Predictor
from ..families._predictors import owner_label as label


def predictor(k: int, block: str) -> str:
    return f"{label(k)}_{block}"


@dataclasses.dataclass(frozen=True)
class MixtureFamily(Family):
    """Component k reads "ck_main" and "ck_nu". Its log odds against the first is "ck_mix"."""

    components: tuple[Family, ...]

    def __len__(self) -> int:
        return len(self.components)

    def own(self, k: int) -> dict[str, str]:
        """The predictors of component k, by the names that its own family uses."""
        return {block: predictor(k, block) for block in self.components[k].predictors}

    @property
    def odds(self) -> tuple[str, ...]:
        return tuple(predictor(k, "mix") for k in range(1, len(self)))

    @property
    def main_predictors(self) -> tuple[str, ...]:
        return tuple(predictor(k, "main") for k in range(len(self)))

    @property
    def predictors(self) -> tuple[str, ...]:
        own = [name for k in range(len(self)) for name in self.own(k).values()]
        return (*own, *self.odds)

    def declare(self, key: str) -> Predictor:
        for k, part in enumerate(self.components):
            for own, name in self.own(k).items():
                if key == name:
                    return part.declare(own).owned_by(label(k))
        k = [predictor(k, "mix") for k in range(len(self))].index(key)
        return Predictor("mix", "mix_", LOG_ODDS, role="weight").owned_by(label(k))

    @property
    def limits(self) -> tuple[float, float]:
        lowers, uppers = zip(*(part.limits for part in self.components), strict=True)
        return min(lowers), max(uppers)

    def fault_at(self, eta: Mapping[str, Array]) -> str | None:
        faults = (
            part.fault_at({own: eta[name] for own, name in self.own(k).items()})
            for k, part in enumerate(self.components)
        )
        return next(filter(None, faults), None)

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        pairs = enumerate(self.components)
        own = [predictor(k, name) for k, part in pairs for name in part.mean_predictors]
        return (*own, *self.odds)

    @property
    def ridge_predictors(self) -> tuple[str, ...]:
        pairs = enumerate(self.components)
        return tuple(predictor(k, name) for k, part in pairs for name in part.ridge_predictors)

    @property
    def core(self) -> CountFamily:
        return self.components[0].core

    @property
    def cores(self) -> tuple[CountFamily, ...]:
        return tuple(part.core for part in self.components)

    def with_core(self, core: CountFamily) -> Family:
        return MixtureFamily(tuple(part.with_core(core) for part in self.components))

    def component(self, k: int, eta: Predictors) -> Distribution:
        return self.components[k].distribution(
            {block: eta[name] for block, name in self.own(k).items()}
        )

    def log_weights(self, eta: Predictors) -> tuple[Jet, ...]:
        return log_softmax([eta[name] for name in self.odds])

    def distribution(self, eta: Predictors) -> Mixture:
        distributions = tuple(self.component(k, eta) for k in range(len(self)))
        return Mixture(distributions, self.log_weights(eta))
