# l2-TV, Gaussian blur, noise of variance 8.
# Experiment 2B of Zhu, Shu and Cheng, with their weight for Cameraman. For values from 0 to 255.
version: 1
extends: papers/zhu-1
kernel: {type: gaussian, sigma: 1, size: 9}    # our choice: the paper gives no width
noise: {type: gaussian, sigma: 2.8284}
regulariser: {type: tv, weight: 2}
