# The highest quality, at many times the cost of `default`.
version: 1

# The network of `default` on eight mirrored and turned views of the image, then the patch stage,
# which finds what repeats within it. The weights are still chosen from the image.
# For the patch stage alone, with nothing learnt, write `type: patches` and leave out `views` and `share`.
regulariser: {type: learnt, views: 8, share: 0.5, rounds: 22, regroup: 1, stride: 4, radius: 28, group: 32}
