# Fluorescence images and stacks: photon noise, and no light below the camera's offset.
#
# The optics are read from the file. If it lacks them, give them or a measured PSF with -k:
#   kernel: {type: widefield, na: 1.4, wavelength: 520nm, index: 1.515}
# To compare intensities between files, add --estimate-once.
version: 1
extends: default
kernel: {type: microscope}
# A sampled PSF often peaks between two voxels, which would shift the result by as much.
centre_kernel: true
noise:
  type: poisson
  gain: auto         # file units for each photon
  offset: auto       # the camera's value in the dark
  sigma: auto        # read noise, in the file's own units
regulariser: roughness
