"""Cure-rate models for times to an event that may never come."""

from ._model import CureRate
from ._prediction import CurePrediction
from ._results import CureResults, CureResultsWrapper

__all__ = ["CurePrediction", "CureRate", "CureResults", "CureResultsWrapper"]
