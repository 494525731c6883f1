"""`--scheduler`: work sent to Dask distributed, which is imported only then."""
