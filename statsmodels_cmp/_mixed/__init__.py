"""Regressions with normal random effects."""
