# Linear sky images: stars as points and the rest as a smooth scene, at half the seeing.
#
# The PSF comes from each frame's own stars. To give another, use -k psf.fits or the seeing:
#   kernel: {type: moffat, fwhm: 3.2, beta: 3}
version: 1
extends: default
kernel: {type: stars}
fidelity: l2         # conserves the flux
regulariser: sky     # {type: sky, fwhm: 2.5} sets the result's resolution, as --target-fwhm does
bounds: none         # clipping the sky's noise at zero would add light
linear_light: false
