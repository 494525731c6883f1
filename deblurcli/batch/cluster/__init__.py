"""`--scheduler`: work sent to Dask distributed. Only `connection` and `remote` import Dask."""
