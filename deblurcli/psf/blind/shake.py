"""A free-form kernel from a blurred image alone, coarse to fine.

At each scale two steps alternate:

    x = the minimiser of ‖k∗x − y‖² + λ·‖∇x‖₀, by half-quadratic splitting
    k = the least-squares kernel ≥ 0 that takes x's strong edges to the gradients of y

The splitting starts with only the strongest edges, which keeps k from collapsing to a point,
and λ falls from scale to scale. Pixels that were clipped, masked or outside the frame take the
value that the model last predicted for them.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from deblurcli.model.arrays import total
from deblurcli.model.basis import Fourier, corner, fast_shape
from deblurcli.model.operators import Gradient

_RATIO = 2**0.5
_FIRST_WEIGHT, _LAST_WEIGHT = 0.15, 0.015
"""λ on the way to the finest scale, for an image of standard deviation 1."""
_STRONG = 6
"""Times λ: the squared size of an edge that informs the kernel."""
_RIDGE = 0.03
_HAZE = 0.025
"""Of the largest tap."""
_SPECK = 0.05
"""Of the kernel's sum."""


def estimate_shake(crops: Sequence[np.ndarray], size: int) -> np.ndarray:
    """Crops are grey, with NaN where a pixel is missing or clipped. `size` is odd."""
    coarser = max(0, int(np.ceil(np.log(size / 5) / np.log(_RATIO))))
    weights = np.geomspace(_FIRST_WEIGHT, _LAST_WEIGHT, coarser + 2)
    kernel = np.outer([1, 2, 1], [1, 2, 1]) / 16
    for done in range(coarser + 1):
        zoom = _RATIO ** (done - coarser)
        side = max(3, int(size * zoom) | 1)
        kernel = _enlarged(kernel, side, _RATIO if done else 1)
        scale = _Scale([_shrunk(crop, zoom) for crop in crops], side)
        last, rounds = (weights[-1] / 3, 8) if done == coarser else (weights[done + 1], 5)
        for weight in np.geomspace(weights[done], last, rounds):
            kernel = _tidied(scale.improve(kernel, float(weight)))
    return kernel


def polish(crops: Sequence[np.ndarray], kernel: np.ndarray) -> np.ndarray:
    """A few rounds at full scale, for a kernel that is roughly right."""
    scale = _Scale(crops, len(kernel))
    for _ in range(6):
        kernel = _tidied(scale.improve(kernel, _LAST_WEIGHT))
    return kernel


class _Scale:
    def __init__(self, crops: Sequence[np.ndarray], side: int) -> None:
        shape = np.max([crop.shape for crop in crops], axis=0)
        self.fourier, self.side = Fourier(fast_shape(tuple(shape + side))), side
        self.gradient = Gradient((1.0, 1.0), periodic=True)
        self.laplacian = np.asarray(self.gradient.gram(self.fourier), np.float32)
        y = np.full((len(crops), *self.fourier.shape), np.nan, np.float32)
        for plane, crop in zip(y, crops, strict=True):
            known = crop[~np.isnan(crop)]
            if known.size:
                plane[corner(crop.shape)] = (crop - known.mean()) / (known.std() or 1)
        self.seen, self.counted = ~np.isnan(y), ~np.isnan(self.gradient.apply(y))

        def smooth(image: np.ndarray, width: int) -> np.ndarray:
            return ndimage.uniform_filter(image, width, mode="wrap", axes=(1, 2))

        cover = np.maximum(smooth(self.seen.astype(np.float32), 2 * side), 1e-3)
        self.y = np.where(self.seen, y, smooth(np.nan_to_num(y), 2 * side) / cover)
        for width in (side, side // 2 + 1, 3):
            self.y = np.where(self.seen, y, smooth(self.y, width))

    def improve(self, kernel: np.ndarray, weight: float) -> np.ndarray:
        fourier, D = self.fourier, self.gradient
        response = fourier.response(kernel.astype(np.float32), (self.side // 2,) * 2)
        power, target = np.abs(response) ** 2, fourier.forward(self.y) * response.conj()
        x, beta = self.y, weight / 5
        while beta < 15:
            pull = beta * fourier.forward(D.adjoint(_edges(D.apply(x), weight / beta)))
            x = fourier.inverse((target + pull) / (power + beta * self.laplacian))
            beta *= 3
        self.y = np.where(self.seen, self.y, fourier.filter(x, response))
        edges = _edges(D.apply(x), _STRONG * weight)
        if not edges.any():
            return kernel
        sharp = fourier.forward(edges)
        blurred = np.where(self.counted, D.apply(self.y), fourier.inverse(sharp * response))
        return self._fit(kernel, sharp, fourier.forward(blurred), _RIDGE * total(edges**2))

    def _fit(
        self, kernel: np.ndarray, sharp: np.ndarray, blurred: np.ndarray, ridge: float
    ) -> np.ndarray:
        """Accelerated projected gradient steps on the kernel's small normal equations."""
        side = self.side

        def lags(spectra: np.ndarray, reach: int) -> np.ndarray:
            rows, columns = (np.arange(-reach, reach + 1) % n for n in self.fourier.shape)
            return self.fourier.inverse(spectra.sum((0, 1)))[np.ix_(rows, columns)].astype(float)

        small = Fourier(fast_shape((2 * side - 1,) * 2))
        power = small.response(lags(sharp * sharp.conj(), side - 1), (side - 1,) * 2).real + ridge
        target, step = lags(blurred * sharp.conj(), side // 2), 1 / power.max()
        new, ahead = kernel, np.zeros(small.shape)
        ahead[:side, :side] = kernel
        for turn in range(30):
            slope = small.filter(ahead, power)[:side, :side] - target
            old, new = new, np.maximum(ahead[:side, :side] - step * slope, 0)
            ahead[:side, :side] = new + turn / (turn + 3) * (new - old)
        return new / new.sum() if new.any() else kernel


def _edges(gradients: np.ndarray, least: float) -> np.ndarray:
    """The prox of ℓ0 on whole gradient vectors, in place."""
    gradients *= np.square(gradients).sum(0) > least
    return gradients


def _shrunk(crop: np.ndarray, zoom: float) -> np.ndarray:
    if zoom == 1:
        return crop
    gaps = np.isnan(crop)
    shape = tuple(max(2, int(n * zoom)) for n in crop.shape)

    def resampled(image: np.ndarray) -> np.ndarray:
        smooth = ndimage.gaussian_filter(image, 0.4 * np.sqrt(zoom**-2 - 1))
        return ndimage.affine_transform(
            smooth, [1 / zoom] * 2, (1 / zoom - 1) / 2, shape, order=1, mode="nearest"
        )

    if not gaps.any():
        return resampled(crop)
    cover = resampled(1.0 - gaps)
    return resampled(np.nan_to_num(crop)) / np.where(cover > 0.8, cover, np.nan)


def _enlarged(kernel: np.ndarray, side: int, factor: float) -> np.ndarray:
    """Magnified about its centre of mass, which becomes the centre."""
    offset = np.array(ndimage.center_of_mass(kernel)) - side // 2 / factor
    larger = ndimage.affine_transform(
        kernel, [1 / factor] * 2, offset, (side, side), order=1, mode="grid-constant"
    )
    return larger / larger.sum()


def _tidied(kernel: np.ndarray) -> np.ndarray:
    """Without the faint haze and the stray specks that are the estimate's own noise."""
    kernel = np.where(kernel > _HAZE * kernel.max(), kernel, 0)
    labels, _ = ndimage.label(kernel > 0.03 * kernel.max(), np.ones((3, 3)))
    shares = np.bincount(labels.ravel(), kernel.ravel()) / kernel.sum()
    stray = shares < min(_SPECK, shares[1:].max())
    stray[0] = False
    kernel = np.where(stray[labels], 0, kernel)
    return kernel / kernel.sum()
