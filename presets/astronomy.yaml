# Linear sky images: keeps the flux, and the negative pixels of a subtracted sky.
#
# Give a star (see `deblur kernel --prepare`) with -k, or the seeing in pixels:
#   kernel: {type: moffat, fwhm: 3.2, beta: 3}
version: 1
extends: default
fidelity: l2         # conserves the flux; naming it also keeps stars from being masked as hot pixels
regulariser: tv
bounds: none         # clipping the sky's noise at zero would add light
linear_light: false
