# l2 with shearlets, replicated border, faint Gaussian noise.
# Section 6.2 of O'Connor and Vandenberghe, with their range of 0 to 1 restated as 0 to 255.
version: 1
kernel: {type: gaussian, sigma: 4, size: 9}
noise: {type: gaussian, sigma: 0.255}
fidelity: l2
regulariser: {type: shearlet, weight: 0.002}    # our choice: the paper gives no weight
boundary: replicate
bounds: none
algorithm: primal-dual-dr    # with our default steps, for the same reason
tolerances: {tol: 0, max_iter: 120}
precision: float64
