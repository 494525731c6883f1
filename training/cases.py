"""Blurred, noisy images with a known truth, of every kind that the constants must serve."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from deblurcli.psf.models import optics, shapes

Rng = np.random.Generator
SCENES = {
    "photo": 0.52,
    "colour": 0.08,
    "clouds": 0.12,
    "stars": 0.16,
    "cells": 0.05,
    "stack": 0.07,
}
NOISES = {
    "white": 0.36,
    "counts": 0.24,
    "grain": 0.06,
    "resampled": 0.07,
    "jpeg": 0.1,
    "banded": 0.05,
    "uneven": 0.04,
    "impulses": 0.08,
}
ERRORS = {"exact": 0.62, "slight": 0.24, "measured": 0.14}
"""Of the kernel that is given. `gross` is only made on request."""


MIXED, PHOTOGRAPHS = range(600), range(10_000, 11_000)
"""Seeds for the weight rule. Photographs are quick to solve, and most users have them."""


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


def make_case(seed: int, pictures: list[Path], error: str | None = None) -> Case:
    rng = np.random.default_rng(seed)
    scene, noise, drawn = (
        str(rng.choice(list(t), p=list(t.values()))) for t in (SCENES, NOISES, ERRORS)
    )
    error, group = error or drawn, int(rng.integers(len(pictures)))
    if seed in PHOTOGRAPHS:
        scene = "colour" if scene == "colour" else "photo"
        error = {"measured": "captured", "slight": str(rng.choice(["slight", "captured"]))}.get(
            error, error
        )
    if error == "captured":
        return _capture(rng, pictures[group], group)
    if error == "measured":  # Real shake in good light, whose kernel is the main error.
        scene, noise = "photo", str(rng.choice(["faint", "faint", "jpeg"]))
    photograph = scene in ("photo", "colour")
    if (not photograph and noise in ("jpeg", "impulses")) or (
        scene == "stack" and noise != "white"
    ):
        noise = "counts"
    side = int(rng.choice([160, 192, 240]))
    kernel, given = _kernels(rng, scene, error)
    if noise == "resampled":
        kernel, given = (ndimage.gaussian_filter(np.pad(k, 4), 1.0) for k in (kernel, given))
    margin = np.array(kernel.shape) // 2
    shape = tuple(np.array((20, 72, 72) if scene == "stack" else (side, side)) + 2 * margin)
    if photograph:
        sharp = _photograph(rng, pictures[group], shape, scene == "colour")
    else:
        sharp = {"clouds": _clouds, "stars": _stars, "cells": _cells, "stack": _cells}[scene](
            rng, shape
        )[None]
    blurred = signal.fftconvolve(sharp, kernel[None], "valid", axes=range(1, sharp.ndim)).clip(0)
    truth = sharp[:, *(slice(m, n - m) for m, n in zip(margin, shape, strict=True))]
    truth, observed, sigma = _noisy(rng, truth, blurred, noise, photograph)
    if scene == "colour":
        truth, observed, axes = np.moveaxis(truth, 0, -1), np.moveaxis(observed, 0, -1), "YXS"
    else:
        truth, observed, axes = truth[0], observed[0], "ZYX"[-kernel.ndim :]
    return Case(truth, observed, axes, given, sigma, scene, noise, error, group)


def _capture(rng: Rng, path: Path, group: int) -> Case:
    """A camera's shake as it really comes. It happens between the pixels, its path differs a little
    across the frame and from its measurement, and demosaicing has smoothed the noise."""
    size, (shake, *others) = 2 * rng.uniform(4, 12), _paths(rng, 4)
    side, softness, slip = 4 * int(size / 2) + 11, rng.uniform(0.4, 1.3), _between(rng, 0.01, 0.07)
    left, right, given = (_shake(size * (shake + slip * other), side, softness) for other in others)
    given = signal.convolve(given, np.outer([1, 2, 1], [1, 2, 1]) ** rng.uniform(1, 3), "same")[
        1::2, 1::2
    ]
    given = given * np.exp(rng.uniform(0.03, 0.3) * rng.normal(size=given.shape))
    given = np.maximum(given - rng.uniform(0, 0.04) * given.max(), 0)
    fine = _photograph(rng, path, (399 + side,) * 2, False)[0]
    first, second = (signal.fftconvolve(fine, kernel, "valid") for kernel in (left, right))
    light, margin = first + np.linspace(0, 1, 400) * (second - first), side // 2
    truth, light = (
        a.reshape(200, 2, 200, 2).mean((1, 3))
        for a in (fine[margin:-margin, margin:-margin], light)
    )
    grain = ndimage.gaussian_filter(rng.normal(size=light.shape), rng.uniform(0.2, 0.6))
    sigma = _between(rng, 0.15, 2)
    observed = (light + sigma * grain / grain.std()).astype(np.float32)
    return Case(
        truth, observed, "YX", given / given.sum(), sigma, "photo", "grain", "captured", group
    )


def score(case: Case, image: np.ndarray) -> float:
    """In dB over the input. Among stars, faint ones count too, through a compressed scale."""
    scales = [lambda a: a]
    if case.scene == "stars":
        sky = np.median(case.truth)
        scales.append(lambda a: np.arcsinh((a - sky) / (30 * case.sigma)))
    if case.observed.dtype == np.uint8:
        image = image.clip(0, 255)
    errors = [
        [np.mean((f(a) - f(case.truth)) ** 2) for a in (case.observed, image)] for f in scales
    ]
    return float(np.mean([10 * np.log10(before / after) for before, after in errors]))


def _between(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _photograph(rng: Rng, path: Path, shape: tuple[int, ...], colour: bool) -> np.ndarray:
    picture = Image.open(path).convert("RGB" if colour else "L")
    most = min(picture.size) / max(shape)
    zoom = _between(rng, min(0.7, most), min(3, most))
    height, width = (n * zoom for n in shape)
    crops = []
    for _ in range(3):
        left, top = rng.random(2) * np.maximum((picture.width - width, picture.height - height), 0)
        box = (left, top, min(left + width, picture.width), min(top + height, picture.height))
        crops.append(
            np.asarray(
                picture.resize((shape[1], shape[0]), Image.Resampling.BICUBIC, box), np.float64
            )
        )
    return np.moveaxis(np.atleast_3d(max(crops, key=lambda crop: crop.std())), -1, 0)


def _field(rng: Rng, shape: tuple[int, ...], slope: float) -> np.ndarray:
    radius = np.sqrt(sum(f**2 for f in np.ix_(*map(np.fft.fftfreq, shape))))
    field = np.fft.ifftn(
        np.fft.fftn(rng.normal(size=shape)) / (radius + _between(rng, 0.005, 0.04)) ** slope
    ).real
    return (field - field.mean()) / field.std()


def _clouds(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    return np.exp(rng.uniform(0.2, 1.1) * _field(rng, shape, rng.uniform(1.2, 2.2))) + _between(
        rng, 0.3, 30
    )


def _stars(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Between pixels, with a power law of fluxes, on a sky that may hold a nebula."""
    count, sky = int(_between(rng, 3e-4, 0.08) * np.prod(shape)), np.zeros(shape)
    flux = (rng.random(count) ** -rng.uniform(0.5, 1.3)).clip(0, _between(rng, 100, 1e4))
    places = rng.random((2, count)) * (np.array(shape)[:, None] - 1)
    corner, part = places.astype(int), places % 1 * (rng.random() < 0.7)
    for down, across in np.ndindex(2, 2):
        share = np.abs(1 - down - part[0]) * np.abs(1 - across - part[1])
        np.add.at(sky, (corner[0] + down, corner[1] + across), flux * share)
    nebula = (
        _between(rng, 0.005, 0.3) * np.exp(0.7 * _field(rng, shape, 1.7)) * (rng.random() < 0.5)
    )
    return sky + nebula + _between(rng, 0.02, 3)


def _cells(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Textured bodies, their membranes, and spots."""
    outline = ndimage.gaussian_filter(rng.normal(size=shape), _between(rng, 2, 8))
    outline = outline / outline.std() - rng.uniform(0.3, 1.5)
    texture = np.exp(rng.uniform(0, 0.5) * _field(rng, shape, 1.5))
    spots = (rng.random(shape) < 1e-3) * rng.exponential(20, shape)
    shares = rng.random(3) ** 2
    light = (
        shares[0] * (outline > 0) * texture
        + shares[1] * (np.abs(outline) < 0.12)
        + shares[2] * spots
    )
    return (
        ndimage.gaussian_filter(light, rng.uniform(0.2, 0.8))
        + _between(rng, 0.005, 0.5) * shares.max()
    )


def _paths(rng: Rng, count: int) -> np.ndarray:
    """Of a shaking hand, within ±1."""
    speed = np.cumsum(rng.normal(size=(count, 400, 2)), 1)
    paths = np.cumsum(speed - rng.uniform(0.5, 1) * speed.mean(1, keepdims=True), 1)
    paths -= paths.mean(1, keepdims=True)
    return paths / np.abs(paths).max((1, 2), keepdims=True)


def _shake(path: np.ndarray, size: int, softness: float) -> np.ndarray:
    counts = np.histogramdd(path, size, [(-size / 2, size / 2)] * 2)[0]
    return ndimage.gaussian_filter(counts / counts.sum(), softness, mode="constant")


def _kernels(rng: Rng, scene: str, error: str) -> tuple[np.ndarray, ...]:
    """The true kernel, and the one that is given."""
    gross = error == "gross"
    slip = rng.normal(0, 0.07) * (error == "slight")
    wider = _between(rng, 1.35, 3.5) if gross else float(np.exp(slip))
    if scene == "stack":
        across, deep = rng.uniform(0.7, 1.8), rng.uniform(1, 2.5)
        if rng.random() < 0.5:
            return tuple(shapes.gaussian(across * w, None, deep * w) for w in (1, wider))
        lens = optics.Objective(1.3, 0.52, 1.515)
        return tuple(
            optics.widefield(lens, 0.13 / across / w, 0.4 / deep / w, 25, 19) for w in (1, wider)
        )
    kinds = ["gaussian", "moffat", "disk", "box", "motion", "shake", "none"]
    shares = (
        [0.2, 0.08, 0.17, 0.07, 0.1, 0.35, 0.03]
        if scene in ("photo", "colour")
        else [0.25, 0.6, 0.07, 0, 0.03, 0.05, 0]
    )
    kind, size = rng.choice(kinds, p=shares), rng.random()
    kind = "shake" if error == "measured" else kind
    if kind == "none" and not gross:
        return np.ones((1, 1)), np.ones((1, 1))
    turn = rng.uniform(0, 180)
    paths = (3 + 9 * size) * _paths(rng, 2)
    softness = rng.uniform(0.4, 0.8)

    def drawn(scale: float, angle: float = turn, path: np.ndarray = paths[0]) -> np.ndarray:
        match kind:
            case "gaussian" | "none":
                return shapes.gaussian(0.7 * 4**size * scale)
            case "moffat":
                return optics.moffat(
                    1.4 * 4.5**size * scale, 3, 2 * int(min(8 + 12 * size * scale, 25)) + 1
                )
            case "disk":
                return shapes.disk(1.8 * 4**size * scale)
            case "box":
                return shapes.box(2 * round((1 + 4 * size) * scale) + 1)
            case "motion":
                return shapes.motion((5 + 18 * size) * scale, angle)
        return _shake(path * scale, 2 * int((3 + 9 * size) * scale) + 7, softness)

    true = drawn(1)
    if error == "measured":
        wrong = drawn(
            1,
            path=paths[0] * rng.uniform(0.85, 1.15)
            + rng.uniform(0.03, 0.2) * (paths[1] - paths[0]),
        )
        wrong = wrong * np.exp(rng.uniform(0.1, 0.6) * rng.normal(size=true.shape))
        haze, share = ndimage.gaussian_filter(true, rng.uniform(0.7, 3)), rng.uniform(0, 0.15)
        wrong = (1 - share) * wrong / wrong.sum() + share * haze
        return (true, wrong) if rng.random() < 0.5 else (wrong, true)
    if not gross:
        if error == "slight" and kind == "shake":  # As measured: a little off its path, and noisy.
            given = drawn(1 + slip / 3, path=paths[0] + 0.04 * paths[1])
            given *= 1 + rng.uniform(0, 0.4) * rng.normal(size=given.shape).clip(-2, 2)
            return ndimage.gaussian_filter(true, rng.uniform(0, 0.5)), given / given.sum()
        return true, drawn(wider, turn + 30 * slip)
    if kind == "none" or rng.random() < 0.15:
        return shapes.gaussian(rng.uniform(0.1, 0.5)), true
    if kind == "motion" and rng.random() < 0.7:
        return true, drawn(1, turn + rng.uniform(20, 160))
    if kind == "shake" and rng.random() < 0.8:
        others = (true[::-1], true[:, ::-1], true[::-1, ::-1], true.T, drawn(1, path=paths[1]))
        return true, others[rng.integers(5)]
    return true, drawn(min(wider, 2.2) if size > 0.6 else wider)


def _noisy(
    rng: Rng, truth: np.ndarray, blurred: np.ndarray, noise: str, photograph: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    shape, white = blurred.shape, rng.normal(size=blurred.shape)
    detail = np.percentile(blurred, 97) - np.percentile(blurred, 10)
    sigma = _between(rng, 0.4, 14) if photograph else detail * _between(rng, 0.004, 0.3)
    if noise == "counts":
        gain = 255 / _between(rng, 12, 5000) if photograph else sigma**2 / np.median(blurred)
        offset, read = (0, 0) if rng.random() < 0.6 else (rng.uniform(20, 200), rng.uniform(0, 4))
        counts = rng.poisson(blurred / gain) + offset + read * white
        return (
            truth / gain + offset,
            counts.astype(np.float32),
            float(np.sqrt(blurred.mean() / gain + read**2)),
        )
    if noise == "grain":
        white = ndimage.gaussian_filter(white, rng.uniform(0.4, 0.8), axes=(-2, -1))
        white /= white.std()
    elif noise == "resampled":
        zoom, way = rng.uniform(1.0, 2.5), int(rng.choice([1, 2, 3]))  # Lanczos, linear, cubic.
        box = (0.5, 0.5, (shape[2] - 1) / zoom, (shape[1] - 1) / zoom)
        white = np.array(
            [Image.fromarray(w.astype("f4")).resize(shape[:0:-1], way, box) for w in white]
        )
    elif noise == "banded":
        white = white + _between(rng, 0.3, 2.5) * rng.normal(
            size=(shape[1], 1) if rng.random() < 0.6 else shape[2]
        )
        sigma = min(sigma, 4) if photograph else sigma / 2
    elif noise == "uneven":
        radius = np.hypot(*(np.indices(shape[1:]) / shape[1] - rng.uniform(0.3, 0.7)))
        white *= 0.5 + rng.uniform(1, 5) * radius**2
    elif noise in ("jpeg", "impulses"):
        sigma = _between(rng, 0.5, 4)
    elif noise == "faint":
        sigma = _between(rng, 0.2, 1.5)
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
