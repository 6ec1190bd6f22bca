"""Tests, resampling and effects, for the results of any family."""
