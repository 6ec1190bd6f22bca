"""Posterior sampling, for any model with a likelihood."""
