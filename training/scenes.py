"""Sharp scenes: crops of photographs, and generated ones."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from training.chance import Rng, between


def photograph_crop(rng: Rng, path: Path, shape: tuple[int, ...], colour: bool) -> np.ndarray:
    picture = Image.open(path).convert("RGB" if colour else "L")
    most = min(picture.size) / max(shape)
    zoom = between(rng, min(0.7, most), min(3, most))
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


def random_field(rng: Rng, shape: tuple[int, ...], slope: float) -> np.ndarray:
    radius = np.sqrt(sum(f**2 for f in np.ix_(*map(np.fft.fftfreq, shape))))
    field = np.fft.ifftn(
        np.fft.fftn(rng.normal(size=shape)) / (radius + between(rng, 0.005, 0.04)) ** slope
    ).real
    return (field - field.mean()) / field.std()


def clouds(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    return np.exp(
        rng.uniform(0.2, 1.1) * random_field(rng, shape, rng.uniform(1.2, 2.2))
    ) + between(rng, 0.3, 30)


def stars(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Between pixels, with a power law of fluxes, on a sky that may hold a nebula."""
    count, sky = int(between(rng, 3e-4, 0.08) * np.prod(shape)), np.zeros(shape)
    flux = (rng.random(count) ** -rng.uniform(0.5, 1.3)).clip(0, between(rng, 100, 1e4))
    places = rng.random((2, count)) * (np.array(shape)[:, None] - 1)
    corner, part = places.astype(int), places % 1 * (rng.random() < 0.7)
    for down, across in np.ndindex(2, 2):
        share = np.abs(1 - down - part[0]) * np.abs(1 - across - part[1])
        np.add.at(sky, (corner[0] + down, corner[1] + across), flux * share)
    nebula = (
        between(rng, 0.005, 0.3)
        * np.exp(0.7 * random_field(rng, shape, 1.7))
        * (rng.random() < 0.5)
    )
    return sky + nebula + between(rng, 0.02, 3)


def cells(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Textured bodies, their membranes, and spots."""
    outline = ndimage.gaussian_filter(rng.normal(size=shape), between(rng, 2, 8))
    outline = outline / outline.std() - rng.uniform(0.3, 1.5)
    texture = np.exp(rng.uniform(0, 0.5) * random_field(rng, shape, 1.5))
    spots = (rng.random(shape) < 1e-3) * rng.exponential(20, shape)
    shares = rng.random(3) ** 2
    light = (
        shares[0] * (outline > 0) * texture
        + shares[1] * (np.abs(outline) < 0.12)
        + shares[2] * spots
    )
    return (
        ndimage.gaussian_filter(light, rng.uniform(0.2, 0.8))
        + between(rng, 0.005, 0.5) * shares.max()
    )
