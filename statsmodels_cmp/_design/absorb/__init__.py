"""Factors whose effects are fitted, but are not among the parameters."""
