"""Small scenes with a known truth, for the tests of faults and verdicts."""

import numpy as np
from scipy import ndimage, signal
from skimage import data

from deblurcli.psf.models import optics, shapes

SEEING = optics.moffat(3.6, 3, 21)
DEFOCUS = shapes.disk(3.2)
HOOK = np.zeros((15, 15))
HOOK[3, 3:12], HOOK[3:12, 11], HOOK[3, 3:6] = 1, 1, 3
HOOK /= HOOK.sum()
PHOTO = data.camera()[40:424:2, 90:474:2] * 0.85 + 15.0


def nebula(side=160, seed=0):
    rng = np.random.default_rng(seed)
    layers = (s * ndimage.gaussian_filter(rng.normal(size=(side, side)), s) for s in (1, 2, 4, 9))
    return 800 + 90 * np.exp(1.2 * sum(layers))


def blurred(scene, kernel):
    padded = np.pad(scene, [(n // 2, n // 2) for n in kernel.shape], "reflect")
    return signal.fftconvolve(padded, kernel, "valid")


def observed(scene, kernel, sigma, seed=1):
    return np.random.default_rng(seed).normal(blurred(scene, kernel), sigma).astype(np.float32)


def counted(light, kernel=SEEING):
    return np.random.default_rng(0).poisson(blurred(light, kernel).clip(0)).astype(np.float32)


def eight_bits(image):
    return image.round().clip(0, 255).astype(np.uint8)


def star_field(count, fwhm, sigma, side=160):
    """Stars between pixels, which no kernel on the grid gives exactly; and their places."""
    rng, (y, x) = np.random.default_rng(3), np.indices((side, side))
    places, image = rng.uniform(3, side - 4, (count, 2)), np.full((side, side), 200.0)
    for (row, column), flux in zip(places, 60 * sigma / rng.random(count), strict=True):
        star = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * (fwhm / 2.355) ** 2))
        image += flux * star / star.sum()
    return rng.normal(image, sigma).astype(np.float32), tuple(places.round().astype(int).T)


def gain(before, after, truth, where=...):
    errors = [np.mean((np.asarray(a, float) - truth)[where] ** 2) for a in (before, after)]
    return 10 * np.log10(errors[0] / errors[1])


def said(result, words):
    return [warning for warning in result.warnings if words in warning]
