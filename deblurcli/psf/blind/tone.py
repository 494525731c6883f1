"""Whether a blur mixed light, or the values as the file stores them.

Under the wrong tone curve, a blurred edge is not the kernel's profile: it bends towards one side,
the more so the higher it is. That shows in the residual of a latent image, fills in the spectrum's
dips, and makes a deconvolved picture ring. Tai, Chen, Kim and others describe the effect in
*Nonlinear Camera Response Functions and Image Deblurring*. `training/judging.py` fits the rule, and
the numbers in this file are set by hand.
"""

import math

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.periodogram import Periodogram
from deblurcli.estimate.rules import fitted, log_ratio
from deblurcli.model import srgb
from deblurcli.model.basis import Fourier
from deblurcli.psf.blind.forms import reach, recentred, rescaled
from deblurcli.psf.blind.latent import LatentImage
from deblurcli.psf.blind.pyramid import RATIO, GreyPlanes, Pyramid

_SIDE, _CROP = 21, 400
_CAMERAS, _ODDS = ("jpeg", "heic", "avif", "webp"), 4
"""These formats almost never hold linear values, which adds so much to the log odds."""


def mixes_light(pyramid: Pyramid, kernel: np.ndarray, format: str) -> bool:
    """`kernel` is at full scale, and `format` is the picture's."""
    return fitted("tones")(measures(pyramid, kernel))["linear"] + _ODDS * (format in _CAMERAS) > 0


def measures(pyramid: Pyramid, kernel: np.ndarray) -> dict[str, float]:
    level = max(math.ceil(math.log((2 * reach(kernel) + 1) / _SIDE, RATIO)), 0)
    side = 2 * int(reach(kernel) / RATIO**level) + 5
    kernel = rescaled(kernel, RATIO**-level, side) if level else recentred(kernel, side)
    crop = pyramid.crops(level, _CROP)[0]
    stored, light = (
        _bend(LatentImage([crop], side, linear), kernel) | _rings(crop, kernel, linear)
        for linear in (False, True)
    )
    return {
        **{f"stored {name}": stored[name] for name in ("bend", "skew")},
        **{name: light[name] - stored[name] for name in stored},
        "contrast": math.log(crop.stored.std() / max(crop.stored.mean(), 1e-3) + 0.01),
        "median": math.log(max(float(np.median(crop.stored)), 0) + 0.01),
        "clipped": math.log(0.003 + crop.clipped.mean()),
        "passed": math.log(np.square(kernel).sum()),
    }


def _bend(latent: LatentImage, kernel: np.ndarray) -> dict[str, float]:
    latent.solved(kernel, 0.02)
    x, fourier = latent.solved(kernel, 0.02), latent.fourier
    weight = np.square(latent.weight) * latent.counted.all(0) / latent.least + 1e-12
    mixed = np.maximum(fourier.filter(x * x, latent.response) - latent.again**2, 0)
    misfit = latent.y - latent.again

    def likeness(a: np.ndarray, b: np.ndarray) -> float:
        a, b = (each - smoothed(each, len(kernel) // 2 + 3) for each in (a, b))
        return float(
            (weight * a * b).sum()
            / math.sqrt((weight * a * a).sum() * (weight * b * b).sum() + 1e-30)
        )

    slopes = np.hypot(*np.gradient(latent.y))
    steps = np.hypot(*np.gradient(x))
    return {
        "bend": likeness(misfit, mixed),
        "skew": likeness(latent.y, slopes),
        "misfit": math.log((weight * misfit**2).sum() / (weight * slopes**2).sum() + 1e-9),
        "edges": math.log(
            (np.sqrt(weight) * steps).sum() / (np.sqrt(weight) * slopes).sum() + 1e-9
        ),
        "overshoot": likeness(x - latent.y, mixed),
    }


def _rings(crop: GreyPlanes, kernel: np.ndarray, linear: bool) -> dict[str, float]:
    grey, side = crop.grey(linear), len(kernel)
    spectrum = Periodogram(
        [grey / (grey.std() or 1)], min(min(grey.shape) - 1, 64), 1 - crop.clipped.clip(0, 1)
    )
    found = dict(zip(("dips", "depth"), spectrum.dips(kernel), strict=True))
    padded = np.pad(grey, side, "edge")
    fourier = Fourier(padded.shape)
    response = fourier.response(kernel.astype(np.float32), (side // 2,) * 2)
    rough = fourier.laplacian()
    x = fourier.filter(padded, response.conj() / (np.abs(response) ** 2 + 0.01 * rough))
    inner = tuple(slice(side + min(side, n // 4), -side - min(side, n // 4)) for n in grey.shape)
    change = (x - padded)[inner]
    if linear:
        x, padded = (srgb.to_srgb(each, 1) for each in (x, padded))
    before, after = (
        np.hypot(*np.gradient(each[inner].clip(padded.min(), padded.max()))) for each in (padded, x)
    )
    return found | {
        "variation": log_ratio(after.mean(), before.mean()),
        "calm": log_ratio(np.sqrt(after).mean() ** 2, after.mean()),
        "lopsided": float(np.mean(change * np.abs(change)) / (np.mean(change**2) + 1e-20)),
    }
