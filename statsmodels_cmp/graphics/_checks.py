"""Which results a plot can draw."""

from typing import TypeVar

from .._base.results.core import FitResults
from .._compat import unwrap

Kind = TypeVar("Kind")


def results_of(results: object, kind: type[Kind], models: str) -> Kind:
    """The unwrapped results, if they are of this kind and still have their data."""
    results = unwrap(results)
    if not isinstance(results, kind):
        raise TypeError(f"this plot needs the results of {models}")
    if isinstance(results, FitResults):
        results.model._spec.require_data()
    return results
