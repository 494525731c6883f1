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


def drawing(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Even regions with sharp edges, from large patches down to strokes and stripes."""
    stretch = rng.permutation([1, 1 if rng.random() < 0.7 else between(rng, 3, 30)])
    field = ndimage.gaussian_filter(rng.normal(size=shape), between(rng, 1.5, 15) * stretch)
    edges = np.sort(rng.normal(0, field.std(), rng.integers(1, 5)))
    greys = rng.random(len(edges) + 1) + between(rng, 0.003, 0.3)
    light = greys[np.searchsorted(edges, field)] * np.exp(
        between(rng, 0.002, 0.2) * random_field(rng, shape, 1.6)
    )
    return ndimage.gaussian_filter(light, rng.uniform(0.3, 0.8))


def night(rng: Rng, path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """A photograph in linear light, with a few lights that are far brighter than the rest."""
    light = (photograph_crop(rng, path, shape, False) / 255) ** 2.2 + 0.002
    count, lights = rng.integers(1, 7), np.zeros(shape)
    lights[*(rng.integers(n, size=count) for n in shape)] = between(rng, 30, 1e4) * rng.random(
        count
    )
    return light + light.mean() * ndimage.gaussian_filter(lights, rng.uniform(0.5, 2))


def specimen(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """A few textured bodies on a ground that is almost black."""
    outline = ndimage.gaussian_filter(rng.normal(size=shape), between(rng, 4, 30))
    inside = outline > np.percentile(outline, 100 - between(rng, 3, 60))
    light = inside * np.exp(rng.uniform(0, 0.6) * random_field(rng, shape, 1.7))
    return ndimage.gaussian_filter(light, between(rng, 0.6, 4)) + between(rng, 0.001, 0.03)
