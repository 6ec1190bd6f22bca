"""The random terms of a formula, and the levels that the data give them."""
