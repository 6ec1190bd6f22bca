"""Mixtures whose mixing distribution is left free."""
