"""Parameters that are the log or the logit of one constant, such as nu."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit

from .._design.design import CONSTANT

NAME = re.compile(r"(.*?_)??(logit|log|ln)(nu|alpha|kappa|sigma|rho|q)_")


class Constant(NamedTuple):
    label: str
    bounded: bool

    def link(self, value: Any) -> Any:
        return logit(value) if self.bounded else np.log(value)

    def inverse(self, parameter: Any) -> Any:
        return expit(parameter) if self.bounded else np.exp(parameter)

    def log_slope(self, parameter: Any) -> Any:
        """Of the constant in the parameter."""
        return log_expit(parameter) + log_expit(-parameter) if self.bounded else parameter


def named_constant(parameter: str) -> Constant:
    """The label is "c1_nu" for "c1_lognu_x", and "alpha" for "lnalpha_const"."""
    match = NAME.match(parameter)
    assert match is not None
    return Constant((match[1] or "") + match[3], match[2] == "logit")


def natural_constants(model: Any) -> dict[int, Constant]:
    """By the position of their parameters."""
    layout, blocks = model._layout, model._design.blocks
    return {
        int(j): named_constant(layout.names[j])
        for slot in layout.slots.values()
        if slot.block in ("nu", CONSTANT) and blocks[slot.block].matrix is None
        for j in slot.positions
        if NAME.match(layout.names[j])
    }
