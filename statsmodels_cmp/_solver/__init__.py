"""Maximisers that know only a value, a gradient and a Hessian."""
