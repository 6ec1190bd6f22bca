"""What a family declares about each of its linear predictors."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np
from scipy.special import expit, log_expit, logit

from .._design.design import CONSTANT
from .._numeric.jet import Jet, log_sigmoid
from .._typing import Array

LINK_PAIRS: dict[str, tuple[np.ufunc, np.ufunc]] = {
    "log": (np.log, np.exp),
    "logit": (logit, expit),
    "atanh": (np.arctanh, np.tanh),
    "identity": (np.positive, np.positive),
}


@dataclasses.dataclass(frozen=True)
class Predictor:
    """A linear predictor in the columns of `block`, which is the `link` of some `quantity`.

    Its parameters are named by `prefix` and their columns or, if it is `bare`, by `prefix` alone.
    An `owner`, such as a mixture's component, stands before each name. Without `has_intercept`
    it leaves out the block's constant, for which another parameter stands. Its `role` is "main"
    where it sets the level of the counts, "zeros" for a zero part, "weight" for a component's
    odds, and "loading" where it multiplies random effects or sets their correlation. It takes its
    block's offset, unless it names an `offset_block`.
    """

    block: str
    prefix: str = ""
    quantity: str | None = None
    link: str = "identity"
    owner: str = ""
    bare: bool = False
    has_intercept: bool = True
    role: Literal["main", "zeros", "weight", "loading"] | None = None
    offset_block: str | None = None

    @classmethod
    def constant(cls, name: str) -> Predictor:
        """One parameter that takes no covariates."""
        return cls(CONSTANT, name, bare=True)

    @classmethod
    def linked(cls, quantity: str, link: str = "log", block: str = CONSTANT) -> Predictor:
        """The log or logit of a quantity, which summaries also show on its own scale."""
        return cls(block, f"{link * (link != 'identity')}{quantity}_", quantity, link)

    def owned_by(self, owner: str) -> Predictor:
        return dataclasses.replace(self, owner=f"{owner}_")

    @property
    def label(self) -> str:
        """The name of the quantity in a summary, such as "c1_nu"."""
        return f"{self.owner}{self.quantity}"

    def names(self, columns: Sequence[Hashable]) -> list[Hashable]:
        stem = self.owner + self.prefix
        if self.bare:
            return [stem]
        if not self.has_intercept and columns[0] in ("Intercept", "const"):
            if len(columns) == 1:
                raise ValueError(f"the {self.block} part needs a covariate")
            columns = columns[1:]
        return [f"{stem}{column}" for column in columns] if stem else list(columns)

    def apply_link(self, quantity: Array) -> Array:
        return LINK_PAIRS[self.link][0](quantity)

    def inverse(self, eta: Array | float) -> Array:
        return LINK_PAIRS[self.link][1](eta)

    def inverse_jet(self, eta: Jet) -> Jet:
        if self.link == "identity":
            return eta
        return (eta if self.link == "log" else log_sigmoid(eta)).exp()

    def log_slope(self, eta: Array) -> Array:
        """Of the quantity in the predictor, where the link is not the identity."""
        if self.link == "atanh":
            return np.log(4) + log_expit(2 * eta) + log_expit(-2 * eta)
        return log_expit(eta) + log_expit(-eta) if self.link == "logit" else eta


def owner_label(k: int) -> str:
    """Of a mixture's component, or a hidden chain's state."""
    return f"c{k + 1}"


MAIN = Predictor("main", role="main")
ZERO_PART = Predictor("infl", "inflate_", role="zeros")
LOG_NU = Predictor.linked("nu", "log", "nu")
LOG_ODDS = "log odds"  # of a component against the first
REAL_NU = Predictor.linked("nu", "identity", "nu")
LOG_ALPHA = Predictor("nu", "lnalpha_", "alpha", "log")
