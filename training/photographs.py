"""Simulated photographs with an unknown blur."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from deblurcli.psf.blind.forms import rescaled
from deblurcli.psf.models import shapes
from training.chance import Rng, between, one_of
from training.kernels import hand_paths, trace
from training.learnt import camera, drawings

_BLURS = {"shake": 0.42, "disk": 0.22, "motion": 0.08, "gaussian": 0.14, "none": 0.14}
PAGES = 420


class Photograph(NamedTuple):
    values: np.ndarray
    """Shaped (3, rows, columns), from 0 to 1."""
    kernel: np.ndarray
    linear: bool
    """Whether the blur mixed light, and not the stored values."""


@cache
def _picture(path: Path) -> Image.Image:
    picture = Image.open(path).convert("RGB")
    picture.thumbnail((1500, 1500), Image.Resampling.LANCZOS)
    return picture


def _scene(rng: Rng, pictures: list[Path], seed: int, side: int) -> np.ndarray:
    picture = _picture(pictures[seed % len(pictures)])
    if rng.random() < 0.15:
        picture = Image.fromarray(drawings.text(rng).clip(0, 255).astype(np.uint8))
    shortest, crops = min(picture.size), []
    for _ in range(2):
        part = min(between(rng, min(1.1 * side, shortest), shortest), shortest)
        left, top = (rng.uniform(0, n - part) for n in picture.size)
        box = left, top, min(left + part, picture.width), min(top + part, picture.height)
        crops.append(np.asarray(picture.resize((side, side), Image.Resampling.LANCZOS, box)))
    crop = max(crops, key=lambda each: np.abs(np.diff(each[..., 1].astype(float))).mean())
    return np.rot90(crop, int(rng.integers(4))).transpose(2, 0, 1) / np.float32(255)


def _kernel(rng: Rng) -> np.ndarray:
    match one_of(rng, _BLURS):
        case "shake":
            reach = between(rng, 2.5, 30)
            path = reach * hand_paths(rng, 1)[0]
            return trace(path, 2 * int(reach) + 13, between(rng, 0.4, 1.3 + reach / 25))
        case "disk":
            disk = np.pad(shapes.disk(between(rng, 1.5, 17)), 3)
            rim = np.hypot(*(np.indices(disk.shape) - len(disk) // 2)) / len(disk) * 2
            disk = disk * np.exp(rng.normal(0, 0.4) * rim**2)
            return ndimage.gaussian_filter(disk / disk.sum(), rng.uniform(0, 1.2))
        case "motion":
            line = shapes.motion(between(rng, 4, 45), rng.uniform(0, 180))
            return ndimage.gaussian_filter(np.pad(line, 3), rng.uniform(0.2, 0.9))
        case "gaussian":
            return shapes.gaussian(between(rng, 0.6, 3))
    return np.ones((1, 1))


def _lamps(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Of two sizes, from faint to far beyond white, and tinted."""
    lamps, usual = np.zeros(shape), between(rng, 10, 400)
    for sigma, chance in ((rng.uniform(0.5, 1.5), 6e-4), (rng.uniform(1, 4), 1e-4)):
        points = (rng.random(shape) < chance * between(rng, 0.04, 1)) * rng.lognormal(0, 1, shape)
        lamps += usual * sigma * ndimage.gaussian_filter(points, sigma)
    return lamps * np.exp(rng.normal(0, 0.3, (3, 1, 1)))


def _page(rng: Rng, side: int) -> np.ndarray:
    """Dark writing, seen from near."""
    grey = drawings.text(rng).mean(2)
    ink = np.abs(grey - np.median(grey))
    sheet = Image.fromarray((ink / ink.max()).astype(np.float32))
    part, crops = min(side / between(rng, 0.8, 3), *sheet.size), []
    for _ in range(3):
        left, top = (rng.uniform(0, n - part) for n in sheet.size)
        box = left, top, min(left + part, sheet.width), min(top + part, sheet.height)
        crops.append(np.asarray(sheet.resize((side, side), Image.Resampling.BICUBIC, box)))
    paper = rng.uniform(0.45, 0.9) * np.exp(rng.normal(0, 0.05, (3, 1, 1)))
    return paper * (1 - rng.uniform(0.6, 0.9) * max(crops, key=np.std).clip(0, 1))


def photograph(seed: int, pictures: list[Path]) -> Photograph:
    """From `PAGES` on, each is a page, mostly behind a soft lens."""
    rng, page = np.random.default_rng([seed, 15]), seed >= PAGES
    kernel, linear = _kernel(rng), bool(rng.random() < 0.7)
    if page and kernel.size > 1:
        kernel = max(kernel, _kernel(rng), key=np.size)
        kernel = ndimage.gaussian_filter(np.pad(kernel, 4), rng.uniform(0, 2))
    side = int(rng.integers(250, 400)) + 2 * len(kernel)
    scene = _page(rng, side) if page else _scene(rng, pictures, seed, side)
    light = camera.lit(rng, camera.to_light(scene)) if linear else scene
    if linear and not page and rng.random() < 0.36:
        light = between(rng, 0.05, 0.5) * light + _lamps(rng, scene.shape[1:])
    blurred = signal.fftconvolve(light, kernel[None], "valid")
    if kernel.size > 1 and rng.random() < 0.4:  # A turning camera blurs each part differently.
        other = ndimage.rotate(kernel, rng.normal(0, 8), reshape=False, order=1)
        other = rescaled(other, np.exp(rng.normal(0, 0.1)), len(kernel))
        share = np.linspace(-0.3, 1, blurred.shape[2]).clip(0)
        blurred += share * (signal.fftconvolve(light, other[None], "valid") - blurred)
    blurred = blurred.clip(0).astype(np.float32)
    if rng.random() < 0.75:
        values = camera.photographed(rng, blurred if linear else camera.to_light(blurred))
    else:
        values = camera.from_light(blurred) if linear else blurred
        values = camera.rounded(values + between(rng, 0.3, 6) / 255 * rng.normal(size=values.shape))
    return Photograph(values.astype(np.float32), kernel, linear)
