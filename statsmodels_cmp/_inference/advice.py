"""What a fit tells its user, beyond its boundaries."""

from __future__ import annotations

from typing import NamedTuple

from .._exceptions import SmallSampleWarning


class Advice(NamedTuple):
    """Sentences for one warning of this `category`, and further `notes` for the summary alone."""

    warnings: list[str]
    notes: list[str]
    category: type[Warning] = SmallSampleWarning

    def summary_lines(self) -> list[str]:
        return [text[0].upper() + text[1:] for text in (*self.warnings, *self.notes)]
