# Total variation alone, with an automatic weight: the quickest good result.
version: 1
extends: default
# The weight follows the measured noise. To fix it: {type: tv, weight: 0.02}.
# A larger weight gives a smoother image.
regulariser: tv
