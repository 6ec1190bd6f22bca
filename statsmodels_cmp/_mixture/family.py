"""A family made of one family for each component."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import TypeVar

from .._numeric.jet import Jet, log_softmax
from .._probability import Distribution, Mixture
from .._typing import Array
from ..families._base import Boundary, CountFamily, Family, Predictors
from ..families._counts import MCMP1, RoughMCMP1
from ..families._predictors import LOG_ODDS, Predictor
from ..families._predictors import owner_label as label

Value = TypeVar("Value")


@cache
def predictor(k: int, block: str) -> str:
    return f"{label(k)}_{block}"


@dataclasses.dataclass(frozen=True)
class MixtureFamily(Family):
    """Component k reads "ck_main" and "ck_nu". Its log odds against the first is "ck_mix".

    `blocks` names each component's main covariates, if they are not all the main block's.
    """

    components: tuple[Family, ...]
    blocks: tuple[str, ...] = ()

    @property
    def kinds(self) -> list[tuple[Family, str]]:
        """Components of one kind can trade places."""
        return list(zip(self.components, self.blocks or ["main"] * len(self), strict=True))

    @cached_property
    def first(self) -> int:
        """The first component that is a regression."""
        return next(k for k, part in enumerate(self.components) if part.predictors)

    def select(self, places: Sequence[int]) -> MixtureFamily:
        blocks = tuple(self.blocks[k] for k in places) if self.blocks else ()
        return MixtureFamily(tuple(self.components[k] for k in places), blocks)

    @property
    def main_link(self) -> str:
        return self.components[self.first].main_link

    def is_log(self, key: str, predictor: Predictor) -> bool:
        pairs = enumerate(self.components)
        found = (
            part.is_log(own, predictor)
            for k, part in pairs
            for own, name in self.own(k).items()
            if name == key
        )
        return next(found, True)

    @cached_property
    def known(self) -> tuple[str, ...]:
        return self.components[self.first].known

    @property
    def form(self) -> str:
        return self.components[self.first].form

    @property
    def nu_predictor(self) -> Predictor:
        return self.components[self.first].nu_predictor

    def __len__(self) -> int:
        return len(self.components)

    def own(self, k: int) -> dict[str, str]:
        """The predictors of component k, by the names that its own family uses."""
        return self._own[k]

    @cached_property
    def _own(self) -> list[dict[str, str]]:
        pairs = enumerate(self.components)
        return [{block: predictor(k, block) for block in part.predictors} for k, part in pairs]

    @cached_property
    def odds(self) -> tuple[str, ...]:
        return tuple(predictor(k, "mix") for k in range(1, len(self)))

    @property
    def main_predictors(self) -> tuple[str, ...]:
        return tuple(predictor(k, "main") for k in range(len(self)) if self.own(k))

    @property
    def predictors(self) -> tuple[str, ...]:
        own = [name for k in range(len(self)) for name in self.own(k).values()]
        return (*own, *self.odds)

    def declare(self, key: str) -> Predictor:
        for k, part in enumerate(self.components):
            for own, name in self.own(k).items():
                if key == name:
                    declared, block = part.declare(own).owned_by(label(k)), self.kinds[k][1]
                    moved = dataclasses.replace(declared, block=block, offset_block="main")
                    return moved if own == "main" else declared
        k = [predictor(k, "mix") for k in range(len(self))].index(key)
        return Predictor("mix", "mix_", LOG_ODDS, role="weight").owned_by(label(k))

    @property
    def limits(self) -> tuple[float, float]:
        lowers, uppers = zip(*(part.limits for part in self.components), strict=True)
        return min(lowers), max(uppers)

    def ordinary_boundaries(self) -> dict[Boundary, str]:
        return {
            (self.own(k)[key], side): f"in component {label(k)}, {text}"
            for k, part in enumerate(self.components)
            for (key, side), text in part.ordinary_boundaries().items()
            if key in self.own(k)
        }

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
        return self.components[self.first].core

    @property
    def cores(self) -> tuple[CountFamily, ...]:
        return tuple(core for part in self.components for core in part.cores)

    def with_core(self, core: CountFamily) -> Family:
        parts = (part.with_core(core) if part.cores else part for part in self.components)
        return MixtureFamily(tuple(parts), self.blocks)

    def rough(self) -> MixtureFamily:
        """With each MCMP1 computed only as exactly as a search needs."""
        parts = (
            part.with_core(RoughMCMP1(part.core.nu))
            if part.cores and type(part.core) is MCMP1
            else part
            for part in self.components
        )
        return MixtureFamily(tuple(parts), self.blocks)

    def component(self, k: int, eta: Predictors) -> Distribution:
        return self.components[k].distribution(self.own_values(k, eta))

    def own_values(self, k: int, eta: Mapping[str, Value]) -> dict[str, Value]:
        """What component k reads, by the names that its own family uses."""
        known = {name: eta[name] for name in self.known}
        return known | {block: eta[name] for block, name in self.own(k).items()}

    def log_weights(self, eta: Predictors) -> tuple[Jet, ...]:
        return log_softmax([eta[name] for name in self.odds])

    def distribution(self, eta: Predictors) -> Mixture:
        distributions = tuple(self.component(k, eta) for k in range(len(self)))
        return Mixture(distributions, self.log_weights(eta))
