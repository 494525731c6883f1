# l2-TV, Gaussian blur, noise of variance 2.
# Experiment 2A of Zhu, Shu and Cheng, with their weight for Cameraman. For values from 0 to 255.
version: 1
extends: papers/zhu-1
kernel: {type: gaussian, sigma: 1, size: 9}    # our choice: the paper gives no width
noise: {type: gaussian, sigma: 1.4142}
regulariser: {type: tv, weight: 0.4}
