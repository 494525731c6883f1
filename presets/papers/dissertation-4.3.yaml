# l1-TV, 21x21 Gaussian blur, 30% salt and pepper.
# Table 4.3 of F. Chen's dissertation. For values from 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 10, size: 21}
noise: {type: impulse, kind: salt-and-pepper, density: 0.3, sigma: 0}
fidelity: l1
regulariser: {type: tv, weight: 0.01}
boundary: symmetric
bounds: none
algorithm:
  type: gauss-seidel
  beta: 100
  alpha1: 0.00999    # 0.999 / beta
  alpha2: 0.00125    # 1 / (8 beta)
  gamma: 100
tolerances:
  tol: 1e-3    # the source bounds the squared change by 1e-6
  max_iter: 1000
precision: float64
