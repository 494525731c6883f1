# Impulse noise: dead, hot or corrupted pixels among good ones.
version: 1
extends: default
noise:
  type: impulse
  kind: auto         # auto | salt-and-pepper | random
  density: auto      # the share of pixels that are wrong, from 0 to below 1
  sigma: auto        # Gaussian noise on the other pixels, in the file's own units
