# l1-TV within bounds, periodic blur, 50% salt and pepper.
# Section 5.1 of O'Connor and Vandenberghe, with their range of 0 to 1 restated as 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 7, size: 15}
noise: {type: impulse, kind: salt-and-pepper, density: 0.5, sigma: 0}
fidelity: l1
regulariser: {type: tv, weight: 0.05}    # our choice: the paper gives no weight
boundary: periodic
bounds: [0, 255]
algorithm: primal-dual-dr    # with our default steps, for the same reason
tolerances: {tol: 0, max_iter: 300}
precision: float64
