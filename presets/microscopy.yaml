# Fluorescence images and stacks: photon noise, no negative light, and total variation.
#
# Give a measured PSF (see `deblur kernel --prepare`) with -k, or the optics:
#   kernel: {type: widefield, na: 1.4, wavelength: 520nm, index: 1.515}
# To compare intensities between files, add --estimate-once.
version: 1
extends: default
# A sampled PSF often peaks between two voxels, which would shift the result by as much.
centre_kernel: true
noise:
  type: poisson
  gain: auto         # file units for each photon
  offset: auto       # the camera's value in the dark
  sigma: auto        # read noise, in the file's own units
regulariser: tv
bounds: [0, .inf]
