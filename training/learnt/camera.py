"""What a camera does between the light and the file."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from training.chance import Rng, between

_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
_SQUARE = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4


def to_light(values: np.ndarray) -> np.ndarray:
    """From sRGB, both from 0 to 1."""
    return np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)


def from_light(light: np.ndarray) -> np.ndarray:
    light = light.clip(0, 1)
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)


def lit(rng: Rng, light: np.ndarray) -> np.ndarray:
    """The scene as it was before clipping: as it is, overexposed, or at night with lamps."""
    chance = rng.random()
    if chance < 0.65:
        return light
    if chance < 0.8:
        return light * between(rng, 1, 1.8) + between(rng, 1, 20) * np.maximum(light - 0.85, 0)
    lamps = np.zeros_like(light)
    for _ in range(rng.integers(3)):
        row, column = rng.integers(light.shape[1], size=2)
        lamps[:, row, column] = between(rng, 10, 800) * rng.uniform(0.4, 1, len(light))
    size = rng.uniform(0.6, 2.2)
    return between(rng, 0.1, 0.7) * light + ndimage.gaussian_filter(lamps, (0, size, size))


def photographed(rng: Rng, light: np.ndarray) -> np.ndarray:
    """Shot noise, a colour mosaic, clipping, the tone curve, sharpening and JPEG; in sRGB."""
    well = between(rng, 800, 60_000)
    spread = np.sqrt(light.clip(0) * well + between(rng, 1, 5) ** 2) / well
    exposed = light + spread * rng.standard_normal(light.shape, np.float32)
    if rng.random() < 0.5:
        exposed = exposed.clip(None, 1)
    if len(light) == 3 and rng.random() < 0.8:
        exposed = _demosaiced(rng, exposed)
    values = from_light(exposed)
    if rng.random() < 0.25:
        radius = rng.uniform(0.6, 1.3)
        soft = ndimage.gaussian_filter(values, (0, radius, radius), mode="wrap")
        values += rng.uniform(0.1, 0.7) * (values - soft)
    return compressed(rng, values) if rng.random() < 0.85 else rounded(values)


def rounded(values: np.ndarray) -> np.ndarray:
    return (values.clip(0, 1) * 255).round() / 255


def compressed(rng: Rng, values: np.ndarray) -> np.ndarray:
    """Through JPEG, with its blocks at any offset."""
    offset, file = rng.integers(16, size=2), io.BytesIO()
    pixels = np.roll(rounded(values) * 255 + 0.5, offset, (1, 2)).astype(np.uint8)
    quality, subsampling = 100 - int(between(rng, 3, 30)), int(rng.choice([0, 1, 2, 2, 2]))
    picture = Image.fromarray(pixels.transpose(1, 2, 0).squeeze())
    picture.save(file, "JPEG", quality=quality, subsampling=subsampling)
    pixels = np.atleast_3d(np.asarray(Image.open(file))).transpose(2, 0, 1)
    return np.roll(pixels, -offset, (1, 2)) / np.float32(255)


def _demosaiced(rng: Rng, light: np.ndarray) -> np.ndarray:
    """A Bayer mosaic, interpolated through colour differences."""
    row, column = (np.indices(light.shape[1:]) + rng.integers(2, size=(2, 1, 1))) % 2
    sites = np.array([row + column == 0, row != column, row + column == 2])
    green = ndimage.convolve(light[1] * sites[1], _CROSS, mode="wrap")
    if rng.random() < 0.5:  # Better converters correct green by the other colours' curvature.
        raw = (light * sites).sum(0)
        around = sum(np.roll(raw, step, axis) for step in (-2, 2) for axis in (0, 1)) / 4
        green += 0.5 * (raw - around) * ~sites[1]
    red, blue = (
        green + ndimage.convolve((light[c] - green) * sites[c], _SQUARE, mode="wrap")
        for c in (0, 2)
    )
    return np.array([red, green, blue])
