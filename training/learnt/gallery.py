"""The sharp crops and the kernels from which examples are made."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from training.chance import Rng, between, one_of
from training.kernels import hand_paths, kernel_pair, trace
from training.learnt.drawings import DRAWINGS, woven

_ZOOMS = (1.3, 1.0, 1.0, 0.8, 0.62, 0.48, 0.36)
_LONGEST = 1500
"""Larger pictures are reduced to this first."""
_COPIES, _KERNELS = 16, 3000
_ERRORS = {"exact": 0.68, "slight": 0.12, "measured": 0.08, "traced": 0.12}
_GROSS = 0.35
"""The relative error of a kernel that counts as a `kernel_error` of 1."""


class Kernels(NamedTuple):
    true: np.ndarray
    given: np.ndarray
    error: float


class Gallery:
    def __init__(self, pictures: list[Path], rng: Rng) -> None:
        self.groups = [_zoomed(path) for path in pictures]
        self.groups += (
            [draw(rng).clip(0, 255).round().astype(np.uint8) for _ in range(_COPIES)]
            for draw in DRAWINGS
        )
        each = (1 - sum(DRAWINGS.values())) / len(pictures)
        self.shares = [each] * len(pictures) + list(DRAWINGS.values())
        self.kernels = [_kernels(rng) for _ in range(_KERNELS)]

    def crop(self, rng: Rng, side: int) -> np.ndarray:
        """(3, side, side), from 0 to 1. Mostly the busier of two, since errors lie in detail."""
        group = self.groups[rng.choice(len(self.groups), p=self.shares)]
        picture, crops = group[rng.integers(len(group))], []
        for _ in range(1 + (rng.random() < 0.8)):
            top, left = (rng.integers(n - side + 1) for n in picture.shape[:2])
            crops.append(picture[top : top + side, left : left + side])
        crop = max(crops, key=lambda each: each[::4, ::4, 1].std())
        crop = np.rot90(crop[:: rng.choice([-1, 1])], int(rng.integers(4))).transpose(2, 0, 1)
        light = crop[rng.permutation(3) if rng.random() < 0.3 else slice(None)] / np.float32(255)
        light = woven(rng, light) if rng.random() < 0.08 else light
        light = 1 - light if rng.random() < 0.1 else light
        return light ** between(rng, 0.75, 1.3) * (rng.random() > 0.01 or 0 * light + 0.01)

    def kernel(self, rng: Rng, side: int) -> Kernels:
        """One that leaves most of a crop of this side inside the frame."""
        while True:
            pair = self.kernels[rng.integers(len(self.kernels))]
            if max(*pair.true.shape, *pair.given.shape) <= 0.45 * side:
                return pair


def _zoomed(path: Path) -> list[np.ndarray]:
    picture = Image.open(path).convert("RGB")
    picture.thumbnail((_LONGEST, _LONGEST), Image.Resampling.LANCZOS)
    ways = [Image.Resampling.BICUBIC, Image.Resampling.LANCZOS, Image.Resampling.HAMMING]
    sizes = [[max(round(n * zoom), 160) for n in picture.size] for zoom in _ZOOMS]
    return [np.asarray(picture.resize((w, h), ways[n % 3])) for n, (w, h) in enumerate(sizes)]


def _kernels(rng: Rng) -> Kernels:
    error = one_of(rng, _ERRORS)
    if error == "traced" or (error == "exact" and rng.random() < 0.15):
        true, given = _traced(rng)
        given = true if error == "exact" else given
    else:
        true, given = kernel_pair(rng, "photo", error)
    side = max(*true.shape, *given.shape)
    true, given = (
        np.pad(k, [((side - n) // 2,) for n in k.shape]) / k.sum() for k in (true, given)
    )
    if error == "exact":
        return Kernels(true, true, 0.0)
    # Nothing can be learnt about a shift of the whole picture.
    slip = np.subtract(ndimage.center_of_mass(given), ndimage.center_of_mass(true))
    true = ndimage.shift(true, slip, order=3)
    wrong, whole = (np.linalg.norm(ndimage.gaussian_filter(k, 0.7)) for k in (true - given, true))
    return Kernels(true / true.sum(), given, float(wrong / whole / _GROSS))


def _traced(rng: Rng) -> tuple[np.ndarray, np.ndarray]:
    """A shake, short or long, and the same as a measurement or a blind estimate gives it."""
    reach, (path, other) = between(rng, 3, 26), hand_paths(rng, 2)
    side, softness = 2 * int(reach) + 7, rng.uniform(0.3, 0.9)
    true = trace(reach * path, side, softness)
    given = trace(reach * path + between(rng, 0.1, 1.2) * other, side, softness)
    spread = np.outer([1, 2, 1], [1, 2, 1]) ** rng.uniform(2, 8)
    given = signal.convolve(given, spread, "same")
    given *= np.exp(rng.uniform(0.03, 0.3) * rng.normal(size=given.shape))
    return true, np.maximum(given - rng.uniform(0, 0.06) * given.max(), 0)
