# The highest quality, at up to thirty times the cost of `fast`.
version: 1

# The same stage as `default`, with more rounds, a denser lattice of patches and a wider search
# that is repeated in every round. The weight and the level are still chosen from the image.
regulariser: {type: patches, rounds: 22, regroup: 1, stride: 4, radius: 16}
