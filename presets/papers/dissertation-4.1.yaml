# l2-TV, 21x21 Gaussian blur, Gaussian noise of 1.
# Table 4.1 of F. Chen's dissertation. For values from 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 10, size: 21}
noise: {type: gaussian, sigma: 1}
fidelity: l2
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
