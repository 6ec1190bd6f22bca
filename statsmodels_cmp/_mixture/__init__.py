"""Finite mixtures: their family, likelihood, search, model and results."""
