"""Which results a plot can draw."""

from typing import Any

from .._compat import unwrap


def results_of(results: Any, kind: type, models: str) -> Any:
    """The unwrapped results, if they are of this kind and still have their data."""
    if not isinstance(unwrap(results), kind):
        raise TypeError(f"this plot needs the results of {models}")
    if hasattr(results, "_estimate"):
        results.model._require_data()
    return unwrap(results)
