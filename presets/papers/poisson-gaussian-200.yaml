# Counts with TV, 9x9 Gaussian blur, a peak of 200 photons.
# Tables 2 and 3 of D.-Q. Chen. Scale the clean image to a maximum of 200 before degrading it.
version: 1
kernel: {type: gaussian, sigma: 1, size: 9}
noise: {type: poisson, gain: 1, offset: 0, sigma: 0}
fidelity: {type: kl, shift: 0}
regulariser: {type: tv, weight: 0.02}
boundary: periodic
bounds: [1, .inf]
algorithm:
  type: iadmnd
  alpha: 0.002    # 20 weight / peak
  delta: 0.1
  hold_bounds: false    # the plain projection of (3.5)
tolerances: {tol: 2e-4, max_iter: 200}
precision: float64
