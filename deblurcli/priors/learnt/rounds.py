"""The network's rounds, from a TV result.

Each round blurs the estimate, takes its misfit to the data, and deconvolves that with a calm and a
bold Wiener filter. A U-Net sees the estimate, both corrections, the misfit and the noise, and
decides what to keep. training/learnt/network.py has the same steps in PyTorch.

Alternating the blur model with a network follows Zhang, Van Gool and Timofte, *Deep Unfolding
Network for Image Super-Resolution*.
"""

from typing import NamedTuple

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.windows import Damping
from deblurcli.priors.learnt import graphs
from deblurcli.priors.learnt.blocks import Blocks
from deblurcli.priors.learnt.design import BLACK

_HELD = 0.5
"""The share of each change that is taken back beyond the frame. The network was not scored there,
and what it gets wrong there echoes into the picture. Set by hand."""


class Evidence(NamedTuple):
    """What the network is told of the data. Images are shaped like them."""

    noise: np.ndarray
    """Each pixel's deviation, in one channel."""
    seen: np.ndarray
    """Each pixel's weight, from 0 to 1."""
    features: np.ndarray
    white: float | None
    """If the data are linear light."""


def run_network(
    problem: Problem, pilot: np.ndarray, evidence: Evidence, weights: str, view: int = 0
) -> np.ndarray:
    """The network sees the scene in one of 8 mirrored and turned `view`s."""
    blur, white = problem.blur, evidence.white
    unit = white or problem.contrast or 1.0
    slope: np.ndarray | float = 1 / unit
    noise, z = evidence.noise / unit, pilot / unit
    if white:
        slope = 0.5 / unit / np.sqrt(np.maximum(problem.fidelity.target / unit, 0) + BLACK)
        noise, z = evidence.noise * slope.mean(0), np.sqrt(np.maximum(z, 0) + BLACK)
    noise, x = blur.guess(noise), pilot
    beyond = np.ones(z.shape[1:], bool)
    beyond[blur.window[1:]] = False
    held = z[:, beyond]
    margins = ((0, 0), *blur.margins)
    # Three channels are colours. Any other number are so many grey images.
    parts = [slice(3)] if len(z) == 3 else [slice(n, n + 1) for n in range(len(z))]
    nets = [Blocks(weights, view) for _ in parts]
    for number, parameter in enumerate(graphs.plan(weights, evidence.features)):
        misfit = problem.fidelity.target - blur.apply(x)
        binding = evidence.seen
        if problem.fidelity.clipped is not None:
            binding = binding * ~(problem.fidelity.clipped & (misfit < 0))
        misfit *= binding
        dampings = [_damping(parameter[n], parameter[f"{n}_slope"]) for n in ("calm", "bold")]
        calm, bold = blur.deconvolved(misfit / unit, dampings)
        if white:
            base = np.maximum(z, BLACK**0.5)
            calm, bold = (
                s / (base + np.sqrt(np.maximum(x / unit + s, 0) + BLACK)) for s in (calm, bold)
            )
        gaps = 1 - np.pad(binding.mean(0, keepdims=True), margins)
        images = [
            (z - z.mean((1, 2), keepdims=True), 0.5),
            (calm, parameter["calm_gain"]),
            (bold, parameter["bold_gain"]),
        ]
        images += [(np.pad(misfit * slope, margins), parameter["misfit_gain"])]
        images += [(noise * gaps, parameter["gap_gain"])]
        images += [(noise, parameter[name]) for name in ("first_hint", "second_hint", "third_hint")]
        z += parameter["step"] * calm
        for part, net in zip(parts, nets, strict=True):
            own = [(image[part] if len(image) > 1 else image, gain) for image, gain in images]
            net.improve(z[part], own, number)
        z[:, beyond] += _HELD * (held - z[:, beyond])
        x = unit * (z * np.abs(z) - BLACK if white else z)
    return x


def _damping(least: float, slope: float) -> Damping:
    return lambda rough: least + slope * rough
