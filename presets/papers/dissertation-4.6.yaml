# F. Chen's Table 4.6, for `deblur sense`: ℓp of a sparse signal, noise 0.05.
version: 1
noise: {type: gaussian, sigma: 0.05}
fidelity: ball
regulariser: {type: lp, p: 0.5, weight: 1}
bounds: none
algorithm: {type: lp-proximity, alpha: 16}   # the dissertation does not give its alpha
tolerances: {tol: 0, max_iter: 1000}
