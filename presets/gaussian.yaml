# Additive Gaussian noise, as in well-lit photographs and scans.
version: 1
extends: default
noise:
  type: gaussian
  sigma: auto        # the standard deviation, in the file's own units
