# l1-TV within bounds, a kernel for each quarter, 10% salt and pepper.
# Section 7 of O'Connor and Vandenberghe, with their range of 0 to 1 restated as 0 to 255.
version: 1
kernel:
  type: grid
  kernels:
    - [{type: gaussian, sigma: 4, size: 9}, {type: gaussian, sigma: 3.5, size: 9}]
    - [{type: gaussian, sigma: 3, size: 9}, {type: gaussian, sigma: 2, size: 9}]
noise: {type: impulse, kind: salt-and-pepper, density: 0.1, sigma: 0}
fidelity: l1
regulariser: {type: tv, weight: 0.02}    # our choice: the paper gives no weight
boundary: replicate
bounds: [0, 255]
algorithm: primal-dual-dr    # with our default steps, for the same reason
tolerances: {tol: 0, max_iter: 200}
precision: float64
