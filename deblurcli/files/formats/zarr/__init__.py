"""OME-Zarr: a folder of chunks, with a pyramid of reduced copies."""
