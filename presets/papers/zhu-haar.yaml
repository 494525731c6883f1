# l2 with TV and Haar wavelets, 9x9 box blur, noise of variance 0.31.
# Figure 3 of Zhu, Shu and Cheng. For values from 0 to 255.
version: 1
extends: papers/zhu-1
regulariser:
  - {type: tv, weight: 0.04}
  - {type: haar, levels: 2, weight: 0.04}
algorithm:
  type: fp2o
  alpha: 0.002
  lambda: 0.00044    # within 2 alpha / 9, from their Corollary 5.2; their 0.0005 is beyond it
  kappa: 1e-4
tolerances: {max_iter: 200}
