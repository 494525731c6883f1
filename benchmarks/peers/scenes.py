"""The test problems, and the one objective that judges every contender."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special
from skimage import data as pictures

from deblurcli.psf.models import shapes

KERNEL = shapes.gaussian(2, 15).astype(np.float32)
WEIGHTS = {"l2": 0.001, "l1": 0.03, "kl": 0.02}
PHOTONS = 255


def picture(side: int) -> np.ndarray:
    """On 0-1: the middle of the cameraman, or above his size of a mosaic of photographs."""
    whole = pictures.camera()
    if side > len(whole):
        whole = np.block(
            [[whole, pictures.astronaut()[..., 1]], [pictures.moon(), pictures.brick()]]
        )
        whole = np.pad(whole, (0, max(side - len(whole), 0)), "symmetric")
    return middle(whole, side) / 255


def middle(image: np.ndarray, side: int) -> np.ndarray:
    start = (len(image) - side) // 2
    return image[start : start + side, start : start + side]


def transfer(shape: tuple[int, ...]) -> np.ndarray:
    """The half spectrum of the centred kernel."""
    padded = np.zeros(shape)
    padded[: len(KERNEL), : len(KERNEL)] = KERNEL
    return fft.rfft2(np.roll(padded, -(len(KERNEL) // 2), (0, 1)))


def divergence(counts: np.ndarray, mean: np.ndarray) -> float:
    """Kullback-Leibler, which is zero for a perfect fit: no constant hides a gap."""
    return float(special.kl_div(counts.astype(float), np.maximum(mean, 1e-12)).sum())


@dataclass(frozen=True, eq=False)
class Scene:
    """fidelity(Kx, data) + weight·TV(x), periodic and isotropic; x ≥ 0 for `kl`."""

    fidelity: str
    data: np.ndarray

    @property
    def weight(self) -> float:
        return WEIGHTS[self.fidelity]

    @cached_property
    def spectrum(self) -> np.ndarray:
        return transfer(self.data.shape)

    def objective(self, image: np.ndarray) -> float:
        x = np.asarray(image, float).reshape(self.data.shape)
        blurred = fft.irfft2(fft.rfft2(x) * self.spectrum, x.shape)
        if self.fidelity == "kl":
            misfit = divergence(self.data, blurred)
        else:
            residual = np.abs(blurred - self.data)
            misfit = residual.sum() if self.fidelity == "l1" else np.square(residual).sum() / 2
        slopes = np.sqrt(sum(np.square(np.roll(x, -1, axis) - x) for axis in (0, 1)))
        return float(misfit + self.weight * slopes.sum())


def degrade(truth: np.ndarray, fidelity: str) -> Scene:
    """Blur, then the noise that suits the fidelity: 1% Gaussian, 10% impulses, or photons."""
    rng = np.random.default_rng(0)
    data = fft.irfft2(fft.rfft2(truth) * transfer(truth.shape), truth.shape)
    if fidelity == "l2":
        data += rng.normal(0, 0.01, data.shape)
    elif fidelity == "l1":
        data = np.where(rng.random(data.shape) < 0.1, rng.integers(0, 2, data.shape), data)
    else:
        data = rng.poisson(PHOTONS * data.clip(0))
    return Scene(fidelity, data.astype(np.float32))
