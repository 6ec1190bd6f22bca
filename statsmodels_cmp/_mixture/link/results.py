"""The results of a Mixture Link regression."""

from __future__ import annotations

import numpy as np

from ..._util import public
from ..results import ComponentResults, MixtureResultsWrapper


@public()
class MixtureLinkResults(ComponentResults):
    """A fitted Mixture Link regression.

    It has the interface of `MixtureResults`, apart from ``test_components``: models with different
    numbers of components are not nested.
    """

    def _notes(self) -> list[str]:
        tied = np.any(np.diff(np.sort(self._weights[0])) < 1e-5)
        caution = ["Some weights are tied, as is common here; their intervals are rough."] * int(
            tied
        )
        return super()._notes() + caution


@public()
class MixtureLinkResultsWrapper(MixtureResultsWrapper):
    """Puts the labels of pandas data on `MixtureLinkResults`. This is what ``fit`` returns."""
