# Measures the noise and chooses whatever restores best.
#
# Only the kernel has no default. Give it with -k, or in a copy of this file:
#   kernel: {type: gaussian, sigma: 2}
#   kernel: psf.tif                  # relative to this file
version: 1
noise: auto          # auto | gaussian | impulse | poisson
fidelity: auto       # auto | l2 | l1 | huber | ball | kl
regulariser: auto    # auto | none | a term such as {type: tv, weight: 0.02} | a list of terms
boundary: unknown    # unknown | symmetric | periodic | replicate | zero
bounds: auto         # auto | none | [low, high], in the file's own units
algorithm: auto
precision: auto      # auto | float32 | float64
tolerances:
  tol: auto          # stop when the image changes by less than this share; 0 runs to max_iter
  max_iter: auto
