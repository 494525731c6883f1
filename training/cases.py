"""Blurred, noisy images with a known truth, of every kind that the constants must serve."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from deblurcli.psf.models import shapes
from training.chance import Rng, between, one_of
from training.kernels import hand_paths, kernel_pair, trace
from training.scenes import cells, clouds, drawing, night, photograph_crop, specimen, stars

SCENES = {
    "photo": 0.3,
    "colour": 0.05,
    "drawing": 0.12,
    "night": 0.1,
    "clouds": 0.1,
    "stars": 0.13,
    "cells": 0.16,
    "stack": 0.04,
}
NOISES = {
    "white": 0.29,
    "counts": 0.33,
    "grain": 0.05,
    "resampled": 0.06,
    "resampled counts": 0.06,
    "projected": 0.02,
    "jpeg": 0.07,
    "banded": 0.03,
    "uneven": 0.03,
    "impulses": 0.06,
}
ERRORS = {"exact": 0.62, "slight": 0.24, "measured": 0.14}
"""Of the kernel that is given. `gross` is only made on request."""


MIXED, PHOTOGRAPHS, DIM = range(700), range(10_000, 10_250), range(20_000, 20_500)
"""Seeds for the weight rule. Most users have photographs, and few photons are the hardest case."""
SHARP, CORRELATED = range(30_000, 30_090), range(40_000, 40_140)
"""Further seeds for it: with next to no blur, and with even regions under correlated noise."""
_DIM_SCENES = {
    "drawing": 0.2,
    "specimen": 0.3,
    "night": 0.2,
    "cells": 0.15,
    "stars": 0.1,
    "photo": 0.05,
}


class Case(NamedTuple):
    truth: np.ndarray
    observed: np.ndarray
    axes: str
    kernel: np.ndarray
    """As the user gives it."""
    sigma: float
    """Of the noise, before any resampling or compression."""
    scene: str
    noise: str
    error: str
    group: int
    """Cases from one picture share it, so that it is held out whole."""


def make_case(seed: int, pictures: list[Path], error: str | None = None, dim: bool = False) -> Case:
    dim = dim or seed in DIM
    rng = np.random.default_rng(seed)
    scene, noise, drawn = (one_of(rng, shares) for shares in (SCENES, NOISES, ERRORS))
    error, group = error or drawn, int(rng.integers(len(pictures)))
    if seed in PHOTOGRAPHS:
        scene = "colour" if scene == "colour" else "photo"
        error = {"measured": "captured", "slight": str(rng.choice(["slight", "captured"]))}.get(
            error, error
        )
    if dim:
        scene, error = one_of(rng, _DIM_SCENES), "exact" if error == "measured" else error
        noise = one_of(rng, {"counts": 0.65, "resampled counts": 0.35})
    if seed in CORRELATED:
        scene, error = "drawing", "exact"
        noise = one_of(rng, {"projected": 0.5, "grain": 0.2, "resampled counts": 0.3})
    if error == "captured":
        return _capture(rng, pictures[group], group)
    if error == "measured":  # Real shake in good light, whose kernel is the main error.
        scene, noise = "photo", str(rng.choice(["faint", "faint", "jpeg"]))
    photograph = scene in ("photo", "colour")
    if (not photograph and noise in ("jpeg", "impulses")) or (
        scene in ("stack", "night") and noise not in ("white", "resampled counts")
    ):
        noise = "counts"
    side = int(rng.choice([160, 192, 240]))
    kernel, given = kernel_pair(rng, scene, error)
    if seed in SHARP and scene != "stack":
        kernel = given = shapes.gaussian(between(rng, 0.1, 0.6))
    if "resampled" in noise:
        kernel, given = (ndimage.gaussian_filter(np.pad(k, 4), 1.0) for k in (kernel, given))
    margin = np.array(kernel.shape) // 2
    shape = tuple(np.array((20, 72, 72) if scene == "stack" else (side, side)) + 2 * margin)
    if photograph:
        sharp = photograph_crop(rng, pictures[group], shape, scene == "colour")
    elif scene == "night":
        sharp = night(rng, pictures[group], shape)
    else:
        drawn_by = {"clouds": clouds, "stars": stars, "drawing": drawing, "specimen": specimen}.get(
            scene, cells
        )
        sharp = drawn_by(rng, shape)[None]
    blurred = signal.fftconvolve(sharp, kernel[None], "valid", axes=range(1, sharp.ndim)).clip(0)
    truth = sharp[:, *(slice(m, n - m) for m, n in zip(margin, shape, strict=True))]
    if dim:
        level = np.percentile(blurred, 90 if scene == "night" else 99) / between(rng, 0.2, 100)
        truth, observed, sigma = _counted(rng, truth, blurred, noise != "counts", level)
    else:
        truth, observed, sigma = _noisy(rng, truth, blurred, noise, photograph)
    if scene == "colour":
        truth, observed, axes = np.moveaxis(truth, 0, -1), np.moveaxis(observed, 0, -1), "YXS"
    else:
        truth, observed, axes = truth[0], observed[0], "ZYX"[-kernel.ndim :]
    return Case(truth, observed, axes, given, sigma, scene, noise, error, group)


def _capture(rng: Rng, path: Path, group: int) -> Case:
    """A camera's shake as it really comes. It happens between the pixels, its path differs a little
    across the frame and from its measurement, and demosaicing has smoothed the noise."""
    size, (shake, *others) = 2 * rng.uniform(4, 12), hand_paths(rng, 4)
    side, softness, slip = 4 * int(size / 2) + 11, rng.uniform(0.4, 1.3), between(rng, 0.01, 0.07)
    left, right, given = (trace(size * (shake + slip * other), side, softness) for other in others)
    given = signal.convolve(given, np.outer([1, 2, 1], [1, 2, 1]) ** rng.uniform(1, 3), "same")[
        1::2, 1::2
    ]
    given = given * np.exp(rng.uniform(0.03, 0.3) * rng.normal(size=given.shape))
    given = np.maximum(given - rng.uniform(0, 0.04) * given.max(), 0)
    fine = photograph_crop(rng, path, (399 + side,) * 2, False)[0]
    first, second = (signal.fftconvolve(fine, kernel, "valid") for kernel in (left, right))
    light, margin = first + np.linspace(0, 1, 400) * (second - first), side // 2
    truth, light = (
        a.reshape(200, 2, 200, 2).mean((1, 3))
        for a in (fine[margin:-margin, margin:-margin], light)
    )
    grain = ndimage.gaussian_filter(rng.normal(size=light.shape), rng.uniform(0.2, 0.6))
    sigma = between(rng, 0.15, 2)
    observed = (light + sigma * grain / grain.std()).astype(np.float32)
    return Case(
        truth, observed, "YX", given / given.sum(), sigma, "photo", "grain", "captured", group
    )


def score(case: Case, image: np.ndarray) -> float:
    """In dB over the input. By stars and lights, dim things count on a compressed scale."""
    scales = [lambda a: a] * (case.scene != "night")
    if case.scene in ("stars", "night"):
        dim, usual, bright = np.percentile(case.truth, [5, 50, 95])
        knee = 30 * case.sigma if case.scene == "stars" else bright - dim + case.sigma
        scales.append(lambda a: np.arcsinh((a - usual) / knee))
    if case.observed.dtype == np.uint8:
        image = image.clip(0, 255)
    errors = [
        [np.mean((f(a) - f(case.truth)) ** 2) for a in (case.observed, image)] for f in scales
    ]
    return float(np.mean([10 * np.log10(before / after) for before, after in errors]))


def _counted(
    rng: Rng, truth: np.ndarray, blurred: np.ndarray, resampled: bool, gain: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Photons, each worth `gain` of the scene's units, as a counter or a camera records them."""
    offset, read = (0, 0) if rng.random() < 0.5 else (rng.uniform(20, 200), rng.uniform(0, 4))
    counts = rng.normal(rng.poisson(blurred / gain) + offset, read)
    if resampled:
        noise = counts - blurred / gain - offset
        counts += ndimage.gaussian_filter(noise, rng.uniform(0.5, 1), axes=(-2, -1)) - noise
    sigma = np.sqrt(np.median(blurred) / gain + read**2)
    return truth / gain + offset, counts.astype(np.float32), float(sigma)


def _noisy(
    rng: Rng, truth: np.ndarray, blurred: np.ndarray, noise: str, photograph: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    shape, white = blurred.shape, rng.normal(size=blurred.shape)
    detail = np.percentile(blurred, 97) - np.percentile(blurred, 10)
    sigma = between(rng, 0.4, 14) if photograph else detail * between(rng, 0.004, 1.5)
    if "counts" in noise:
        gain = np.percentile(blurred, 95) / between(rng, 3 if photograph else 0.2, 2e4)
        return _counted(rng, truth, blurred, noise != "counts", gain)
    if noise == "projected":  # Filtered back projection leaves power that rises and then ends.
        radius = np.hypot(np.fft.fftfreq(shape[1])[:, None], np.fft.fftfreq(shape[2]))
        ramp = np.sqrt(radius) * np.exp(-((radius / rng.uniform(0.2, 0.5)) ** 2))
        white = np.fft.ifft2(np.fft.fft2(white) * ramp).real
        white /= white.std()
    elif noise == "grain":
        white = ndimage.gaussian_filter(white, rng.uniform(0.4, 0.8), axes=(-2, -1))
        white /= white.std()
    elif noise == "resampled":
        zoom, way = rng.uniform(1.0, 2.5), int(rng.choice([1, 2, 3]))  # Lanczos, linear, cubic.
        box = (0.5, 0.5, (shape[2] - 1) / zoom, (shape[1] - 1) / zoom)
        white = np.array(
            [Image.fromarray(w.astype("f4")).resize(shape[:0:-1], way, box) for w in white]
        )
    elif noise == "banded":
        white = white + between(rng, 0.3, 2.5) * rng.normal(
            size=(shape[1], 1) if rng.random() < 0.6 else shape[2]
        )
        sigma = min(sigma, 4) if photograph else sigma / 2
    elif noise == "uneven":
        radius = np.hypot(*(np.indices(shape[1:]) / shape[1] - rng.uniform(0.3, 0.7)))
        white *= 0.5 + rng.uniform(1, 5) * radius**2
    elif noise in ("jpeg", "impulses"):
        sigma = between(rng, 0.5, 4)
    elif noise == "faint":
        sigma = between(rng, 0.2, 1.5)
    observed = blurred + sigma * white
    if not photograph:
        lower = np.median(blurred) * (rng.random() < 0.3)  # A subtracted background.
        return truth - lower, (observed - lower).astype(np.float32), sigma
    if noise == "faint":
        return truth, observed.astype(np.float32), sigma
    if noise == "impulses":
        extreme = rng.random() < 0.6
        values = rng.choice([0, 255], shape) if extreme else rng.integers(0, 256, shape)
        observed = np.where(
            rng.random(shape) < rng.uniform(0.02, 0.6 if extreme else 0.3), values, observed
        )
    observed = observed.round().clip(0, 255).astype(np.uint8)
    if noise == "jpeg":
        file = io.BytesIO()
        Image.fromarray(np.moveaxis(observed, 0, -1).squeeze()).save(
            file, "JPEG", quality=int(rng.integers(75, 98))
        )
        observed = np.moveaxis(np.atleast_3d(np.asarray(Image.open(file))), -1, 0)
    return truth, observed, sigma
