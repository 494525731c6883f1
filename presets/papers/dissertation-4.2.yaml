# l2-TV, 15x15 Gaussian blur, Gaussian noise of 5.
# Table 4.2 of F. Chen's dissertation. For values from 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 10, size: 15}
noise: {type: gaussian, sigma: 5}
fidelity: l2
regulariser: {type: tv, weight: 0.2}
boundary: symmetric
bounds: none
algorithm:
  type: gauss-seidel
  beta: 10
  alpha1: 0.0999    # 0.999 / beta
  alpha2: 0.0125    # 1 / (8 beta)
  gamma: 10
tolerances:
  tol: 1e-3    # the source bounds the squared change by 1e-6
  max_iter: 1000
precision: float64
