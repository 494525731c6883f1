# Photon counts, as in fluorescence microscopy and astronomy.
version: 1
extends: default
# A value v has variance gain * (v - offset) + sigma^2. For raw counts these are 1, 0 and 0.
noise:
  type: poisson
  gain: auto         # file units for each photon
  offset: auto       # the value of a pixel that saw no light
  sigma: auto        # read noise, in the file's own units
