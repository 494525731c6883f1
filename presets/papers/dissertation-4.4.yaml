# l1-TV, 15x15 Gaussian blur, 50% salt and pepper.
# Table 4.4 of F. Chen's dissertation. For values from 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 10, size: 15}
noise: {type: impulse, kind: salt-and-pepper, density: 0.5, sigma: 0}
fidelity: l1
regulariser: {type: tv, weight: 0.02}
boundary: symmetric
bounds: none
algorithm:
  type: gauss-seidel
  beta: 50
  alpha1: 0.01998    # 0.999 / beta
  alpha2: 0.0025    # 1 / (8 beta)
  gamma: 50
tolerances:
  tol: 1e-3    # the source bounds the squared change by 1e-6
  max_iter: 1000
precision: float64
