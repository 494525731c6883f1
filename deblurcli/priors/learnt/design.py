"""What the network and its training agree on. Other values need other weights.

All numbers in this file are set by hand.
"""

import numpy as np

ROUNDS = 4
WIDTHS = (32, 64, 64)
"""The channels of the features at a half, a quarter and an eighth of the image's size."""
LATTICE = 8
PLANES = 16
"""The estimate, two corrections and the misfit in three colours; the gaps; three hints."""
BLACK = 0.005
"""Linear light is seen as the square root of its sum with this share of white."""

FEATURES = ("noise", "passed", "kernel_error", "colour", "linear")
PARAMETERS = {
    "calm": (0.3, 1.0),
    "calm_slope": (0.05, 1.0),
    "bold": (0.04, 1.0),
    "bold_slope": (0.01, 1.0),
    "calm_gain": (1.5, 0.0),
    "bold_gain": (0.5, 0.0),
    "misfit_gain": (0.3, -0.4),
    "gap_gain": (0.5, -0.4),
    "first_hint": (0.09, -0.5),
    "second_hint": (0.15, -0.2),
    "third_hint": (0.03, -0.8),
    "step": (0.5, 0.0),
}
"""What a small network sets for each round. Training starts from a factor times a power of the
ratio of noise to contrast. The first four damp a calm and a bold Wiener filter of the misfit."""


def features(
    noise: float, taps: np.ndarray, kernel_error: float, colour: bool, linear: bool
) -> np.ndarray:
    """`noise` is a share of the contrast. Each value is held within what training has covered."""
    passed = np.square(taps).sum((-2, -1)).mean()
    logs = np.log([np.clip(noise, 2e-3, 1.5), np.clip(passed, 1e-3, 1)])
    return np.array([*logs, kernel_error, colour, linear], np.float32)
