"""Blur parameters are recovered from noisy 8-bit photographs with real borders."""

from typing import Literal

import numpy as np
import pytest
from scipy.signal import fftconvolve
from skimage import color, data

from deblurcli.image.source import Source
from deblurcli.psf.blind.estimate import estimate_psf
from deblurcli.psf.models import shapes
from deblurcli.settings.loader import load_preset
from deblurcli.settings.sections.kernels import DiskKernel, GaussianKernel, MotionKernel

Model = Literal["gaussian", "disk", "motion"]
every_model = pytest.mark.parametrize("model", ["gaussian", "disk", "motion"])


def fit_model(crops, model, size):
    preset = load_preset(None, {"kernel": f"blind:model={model},size={size or 'auto'}"})
    fitted = estimate_psf([Source(crop, "YX") for crop in crops], preset, "npy")[1].estimate.model
    return fitted and load_preset(None, {"kernel": fitted}).kernel


def observed(name: str, kernel: np.ndarray, noise: float = 1.5) -> np.ndarray:
    photo = getattr(data, name)()
    grey = 255 * color.rgb2gray(photo) if photo.ndim == 3 else photo.astype(float)
    blurred = fftconvolve(grey, kernel, "valid")
    return np.rint(np.random.default_rng(0).normal(blurred, noise)).clip(0, 255)


@pytest.mark.parametrize(("name", "sigma"), [("camera", 1), ("coffee", 2.5), ("astronaut", 5)])
def test_gaussian(name: str, sigma: float) -> None:
    found = fit_model([observed(name, shapes.gaussian(sigma))], "gaussian", None)
    assert isinstance(found, GaussianKernel)
    assert found.sigma == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize(("name", "radius"), [("chelsea", 2), ("page", 5.5), ("camera", 10)])
def test_disk(name: str, radius: float) -> None:
    found = fit_model([observed(name, shapes.disk(radius), 3)], "disk", None)
    assert isinstance(found, DiskKernel)
    assert found.radius == pytest.approx(radius, rel=0.1)


@pytest.mark.parametrize(
    ("name", "length", "angle"),
    [("camera", 5, 0), ("coffee", 12, 30), ("chelsea", 21, 90), ("astronaut", 35, 125)],
)
def test_motion(name: str, length: float, angle: float) -> None:
    found = fit_model([observed(name, shapes.motion(length, angle))], "motion", None)
    assert isinstance(found, MotionKernel)
    assert found.length == pytest.approx(length, rel=0.1)
    assert abs((found.angle - angle + 90) % 180 - 90) < 3


@pytest.mark.parametrize("unit", [1e-9, 257])
def test_small_crops_of_different_shapes_in_any_units(unit: float) -> None:
    image = unit * observed("camera", shapes.disk(4))
    found = fit_model([image[100:164, 200:280], image[300:390, 230:294]], "disk", None)
    assert isinstance(found, DiskKernel)
    assert found.radius == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("size", [3, 9])
def test_size_bounds_the_kernel(size: int) -> None:
    found = fit_model([observed("camera", shapes.disk(8))], "disk", size)
    assert found is None or (isinstance(found, DiskKernel) and 2 * found.radius <= size)


@every_model
@pytest.mark.parametrize("name", ["camera", "chelsea"])
def test_sharp_photograph_has_no_blur(name: str, model: Model) -> None:
    assert fit_model([observed(name, np.ones((1, 1)))], model, None) is None


@every_model
@pytest.mark.parametrize("side", [64, 256])
@pytest.mark.parametrize("noise", [0, 3])
def test_flat_image_has_no_blur(noise: float, side: int, model: Model) -> None:
    flat = np.random.default_rng(0).normal(100, noise, (side, side))
    assert fit_model([flat], model, None) is None


@every_model
def test_ramp_has_no_blur(model: Model) -> None:
    ramp = np.random.default_rng(0).normal(np.arange(96.0), 1, (96, 96))
    assert fit_model([ramp], model, None) is None
