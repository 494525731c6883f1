"""A free-form kernel k at one scale, from the blurred picture y. Two steps alternate:

    x = the minimiser of ‖k∗x − y‖² + λ·‖∇x‖₀, by half-quadratic splitting
    k = the least-squares kernel ≥ 0 that takes x's strong edges to the gradients of y

x is called the *latent image*: a cartoon of the sharp picture that keeps only its strong edges. The
method is that of Xu, Zheng and Jia, *Unnatural L0 Sparse Representation for Natural Image
Deblurring*. The splitting starts with only the strongest edges, which keeps k from collapsing to a
point. What is strong is measured against the contrast nearby, so that a few bright lights do not
decide everything.

Faint light is pulled down to the darkest nearby, which gathers streaks into points. On a page it is
faint ink that is pulled up to the paper. That follows the prior on intensities of Pan, Hu, Su and
Yang, *Deblurring Text Images via L0-Regularized Intensity and Gradient Prior*. Pixels that are
missing, outside the frame or clipped take the value that the model last predicted for them.

All numbers in this file are set by hand.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.model.basis import Fourier, fast_shape
from deblurcli.psf.blind.edge_loops import gathered, strong_edges
from deblurcli.psf.blind.forms import tidied
from deblurcli.psf.blind.pyramid import GreyPlanes

_STRONG = 6
"""Times λ: the squared size of an edge that informs the kernel."""
_DARK, _FAINT = np.float32(0.1), 10
"""The pull on faint light, and the square of its height as a multiple of that of a kept edge."""
_USUAL_EDGE = 0.5
"""The 99th percentile of the squared gradients in most pictures of deviation 1."""
MOMENTUM = 0.5


class Schedule(NamedTuple):
    """The steps of the alternation at one scale."""

    first: float
    last: float
    """λ, for a picture of deviation 1."""
    steps: int = 5
    ridge: float = 0.2
    """On the kernel's square, as a share of the edges'. It spreads the kernel out."""

    @property
    def weights(self) -> list[float]:
        return np.geomspace(self.first, self.last, self.steps).tolist()


class Equations(NamedTuple):
    """The normal equations for a change of the kernel."""

    curvature: np.ndarray
    """The autocorrelation of the strong edges, out to twice the kernel's reach."""
    pull: np.ndarray
    """Their correlation with the misfit, in the kernel's shape."""
    strength: np.ndarray
    """The sum of their squares."""


class LatentImage:
    def __init__(
        self,
        crops: Sequence[GreyPlanes],
        side: int,
        linear: bool,
        inked: bool = False,
        least_contrast: float = 0.0,
    ) -> None:
        """For kernels of up to this side. The crops are laid below one another.

        Each is scaled by its deviation, or by `least_contrast` if that is larger.
        """
        heights, widths = zip(*(crop.stored.shape for crop in crops), strict=True)
        shape = fast_shape((sum(heights) + side * len(crops), max(widths) + side))
        self.fourier = fourier = Fourier(shape)
        self.rough = fourier.laplacian().astype(np.float32)
        self.seen, self.clipped = np.zeros((2, *shape), bool)
        y, top = np.zeros(shape, np.float32), 0
        for crop in crops:
            grey = crop.grey(linear)
            place = slice(top, top + len(grey)), slice(grey.shape[1])
            y[place] = (grey - grey.mean()) / (max(grey.std(), least_contrast) or 1)
            self.seen[place], self.clipped[place] = crop.missing < 0.2, crop.clipped > 0.05
            _bridge(y[place[0]].T, grey.shape[1], shape[1])
            top += len(grey) + side
        for top, height in zip(np.cumsum([0, *np.add(heights, side)]), heights, strict=False):
            end = top + height + side
            _bridge(y, top + height, end if end + min(heights) < shape[0] else shape[0])
        self.data = self.y = np.where(self.seen, y, _mean(y, 3))
        sound = self.seen & ~self.clipped
        self.counted = np.array([sound & np.roll(sound, -1, axis) for axis in (0, 1)])
        detail = y - _mean(y, 2 * side + 1)
        near = _mean(_mean(np.square(detail), side), side).clip(0)
        near = (near / (near.mean() or 1) + np.float32(0.3)) / np.float32(1.3)
        self.trust = np.ones_like(near)
        if self.clipped.any():
            glare = _mean(_mean(self.clipped.astype(np.float32), side // 2 | 1), side // 2 | 1)
            self.trust /= 1 + np.square(30 * glare)
        self.weight = self.trust * near ** np.float32(-0.25)
        squares = (np.square(_slopes(y)).sum(0) / near)[sound][::3]
        crowded = np.percentile(squares, 99) / _USUAL_EDGE if squares.size else 1
        self.least = near * np.float32(max(crowded, 1) ** 0.7)
        self.sign = sign = np.float32(-1 if inked else 1)
        self.floor = sign * _mean(ndimage.minimum_filter(sign * y, side, mode="wrap"), side)

    @staticmethod
    def stacked(parts: Sequence["LatentImage"]) -> "LatentImage":
        """Several of one shape as one, whose planes and kernels then have an axis for them."""
        whole = copy(parts[0])
        for name in ("y", "data", "seen", "clipped", "counted", "weight", "least", "floor"):
            setattr(whole, name, np.stack([getattr(part, name) for part in parts], -3))
        return whole

    def refined(self, kernel: np.ndarray, schedule: Schedule) -> np.ndarray:
        ahead = kernel
        for step, weight in enumerate(schedule.weights):
            new = tidied(self.kernel_for(self.solved(ahead, weight), ahead, weight, schedule.ridge))
            ahead = np.maximum(new + MOMENTUM * (step > 0) * (new - kernel), 0)
            kernel, ahead = new, ahead / ahead.sum()
        return kernel

    def solved(self, kernel: np.ndarray, weight: float) -> np.ndarray:
        """The latent image. `self.again` is then what the kernel makes of it."""
        fourier = self.fourier
        self.response = response = self._response(kernel)
        power, target = np.abs(response) ** 2, fourier.forward(self.y) * response.conj()
        x, beta = self.y, np.float32(weight / 5)
        while beta < 15:
            light = x - self.floor
            light *= self.sign * light > np.sqrt(_FAINT * weight / beta)
            pull = gathered(strong_edges(x, self.least, weight / beta)) + _DARK * (
                self.floor + light
            )
            spectrum = (target + beta * fourier.forward(pull)) * (
                1 / (power + beta * (self.rough + _DARK))
            )
            x, beta = fourier.inverse(spectrum.copy()), beta * np.float32(3)
        self.again = again = fourier.inverse(spectrum * response)
        self.y = np.where(self.seen & ~(self.clipped & (again > self.data)), self.data, again)
        return x

    def equations(self, x: np.ndarray, weight: float, side: int) -> Equations:
        """For a kernel of this side, after `solved` has given `x` for this λ."""
        fourier, edges = self.fourier, strong_edges(x, self.least, np.float32(_STRONG * weight))
        misfit = _slopes(self.y) - fourier.filter(edges, self.response)
        misfit *= self.counted * self.weight
        edges *= self.weight
        sharp = fourier.forward(edges)

        def lags(spectra: np.ndarray, reach: int) -> np.ndarray:
            rows, columns = (np.arange(-reach, reach + 1) % n for n in fourier.shape)
            return fourier.inverse(spectra.sum(0))[..., rows[:, None], columns]

        return Equations(
            lags(sharp * sharp.conj(), side - 1),
            lags(fourier.forward(misfit) * sharp.conj(), side // 2),
            np.square(edges).sum((0, -2, -1)),
        )

    def kernel_for(
        self, x: np.ndarray, kernel: np.ndarray, weight: float, ridge: float
    ) -> np.ndarray:
        """Accelerated projected gradient steps on the kernel's small normal equations."""
        side = len(kernel)
        equations = self.equations(x, weight, side)
        if not equations.strength:
            return kernel
        small, ridge = Fourier(fast_shape((2 * side - 1,) * 2)), ridge * float(equations.strength)
        power = small.response(equations.curvature, (side - 1,) * 2).real + ridge
        new = kernel = kernel.astype(np.float32)
        slope = ridge * kernel - equations.pull
        slope, power = slope / power.max(), power / power.max()
        change, ahead = np.zeros(small.shape, np.float32), kernel
        for turn in range(20):
            change[:side, :side] = ahead - kernel
            old, new = new, np.maximum(ahead - slope - small.filter(change, power)[:side, :side], 0)
            ahead = new + turn / (turn + 3) * (new - old)
        return new / new.sum() if new.any() else kernel

    def _response(self, kernel: np.ndarray) -> np.ndarray:
        return self.fourier.response(kernel.astype(np.float32), (kernel.shape[-1] // 2,) * 2)


def _bridge(rows: np.ndarray, start: int, stop: int) -> None:
    """Fill these rows with a ramp between their neighbours."""
    rows[start:stop] = np.linspace(rows[start - 1], rows[stop % len(rows)], stop - start + 2)[1:-1]


def _mean(plane: np.ndarray, side: int) -> np.ndarray:
    return ndimage.uniform_filter(plane, side, mode="wrap")


def _slopes(plane: np.ndarray) -> np.ndarray:
    return np.array([np.roll(plane, -1, axis) - plane for axis in (-2, -1)])
