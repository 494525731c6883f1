# l1 with shearlets within bounds, periodic blur, 30% salt and pepper.
# Section 6.1 of O'Connor and Vandenberghe, with their range of 0 to 1 restated as 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 5, size: 7}
noise: {type: impulse, kind: salt-and-pepper, density: 0.3, sigma: 0}
fidelity: l1
regulariser: {type: shearlet, weight: 0.02}    # our choice: the paper gives no weight
boundary: periodic
bounds: [0, 255]
algorithm: primal-dual-dr    # with our default steps, for the same reason
tolerances: {tol: 0, max_iter: 120}
precision: float64
