# l2-TV, 9x9 box blur, noise of variance 0.31.
# Experiment 1 of Zhu, Shu and Cheng, with their weight for Cameraman. For values from 0 to 255.
version: 1
kernel: {type: box, size: 9}
noise: {type: gaussian, sigma: 0.56}
regulariser: {type: tv, weight: 0.06}
fidelity: l2
boundary: periodic
bounds: none
algorithm: {type: fp2o, alpha: 0.002, lambda: 0.0005, kappa: 1e-4}
tolerances:
  tol: 5e-3    # on the change of the dual variable
  max_iter: 1000
precision: float64
