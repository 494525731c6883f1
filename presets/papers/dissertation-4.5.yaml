# F. Chen's Table 4.5, for `deblur sense`: ℓ1 of a framelet's high-pass bands, noise 0.05.
version: 1
noise: {type: gaussian, sigma: 0.05}
fidelity: ball
regulariser: {type: framelet, weight: 1, levels: 1}
boundary: symmetric
bounds: none
algorithm: {type: gauss-seidel, beta: 0.05}   # the dissertation does not give its beta
tolerances: {tol: 1e-4, max_iter: 5000}
