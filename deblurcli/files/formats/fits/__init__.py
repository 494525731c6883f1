"""FITS, through astropy. Rows stay in the file's order, for images and kernels alike."""
