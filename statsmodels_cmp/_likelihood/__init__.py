"""A family and a design joined into a likelihood, and its maximisation."""
