"""Mixture Link regression: one regression for the mean of a mixture."""
