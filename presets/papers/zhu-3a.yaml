# l2-TV, rational blur, noise of variance 2.
# Experiment 3A of Zhu, Shu and Cheng, with their weight for Cameraman. For values from 0 to 255.
version: 1
extends: papers/zhu-1
kernel: {type: rational, size: 15}
noise: {type: gaussian, sigma: 1.4142}
regulariser: {type: tv, weight: 0.08}
