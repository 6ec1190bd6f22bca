"""One regression over the partitions of a Dask DataFrame."""
