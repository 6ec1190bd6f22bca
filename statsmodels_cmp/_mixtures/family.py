"""A family made of one family for each component."""

from __future__ import annotations

import dataclasses

from .._families import CountFamily, Family, Predictors
from .._laws import Jet, Law, Mixture
from .._laws.jet import log_softmax


def label(k: int) -> str:
    return f"c{k + 1}"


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
    def predictors(self) -> tuple[str, ...]:
        own = [name for k in range(len(self)) for name in self.own(k).values()]
        return (*own, *(predictor(k, "mix") for k in range(1, len(self))))

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        pairs = enumerate(self.components)
        own = [predictor(k, name) for k, part in pairs for name in part.mean_predictors]
        return (*own, *(predictor(k, "mix") for k in range(1, len(self))))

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

    def component(self, k: int, eta: Predictors) -> Law:
        return self.components[k].law({block: eta[name] for block, name in self.own(k).items()})

    def log_weights(self, eta: Predictors) -> tuple[Jet, ...]:
        return log_softmax([eta[predictor(k, "mix")] for k in range(1, len(self))])

    def law(self, eta: Predictors) -> Mixture:
        laws = tuple(self.component(k, eta) for k in range(len(self)))
        return Mixture(laws, self.log_weights(eta))
