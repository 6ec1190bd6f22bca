"""Several random terms at once, by a sparse Laplace approximation."""
