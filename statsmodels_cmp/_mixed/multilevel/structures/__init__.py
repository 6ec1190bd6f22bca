"""How the effects of one term correlate over its levels."""

from __future__ import annotations

from ...._design.random.terms import RandomTerm
from .base import Independent, Structure
from .graphs import ConditionalAutoregression, IntrinsicAutoregression
from .matern import Matern
from .serial import Autoregression, VectorAutoregression

KINDS: dict[str, type[Structure]] = {
    "independent": Independent,
    "ar1": Autoregression,
    "var1": VectorAutoregression,
    "exponential": Matern,
    "matern": Matern,
    "car": ConditionalAutoregression,
    "icar": IntrinsicAutoregression,
}


def structure_of(term: RandomTerm, width: int, first: int) -> Structure:
    return KINDS[term.kind](term, width, first)
