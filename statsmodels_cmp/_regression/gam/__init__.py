"""Additive models with penalised splines."""
