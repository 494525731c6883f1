"""PyProximal's primal-dual method for l1-TV and kl-TV, in float32 with threaded real FFTs."""

import time
from collections.abc import Callable

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft

from benchmarks.peers.race import Goal, Settings
from benchmarks.peers.scenes import PHOTONS, Scene

NAME = "PyProximal"
GRIDS = {
    "step": [0.125 * 2.0**power for power in range(-8, 9)],
    "balance": [0.0625 * 2.0**power for power in range(-5, 6)],
}
"""The primal step, which fixes the ratio of the steps, and the scale of D against K."""


class _Poisson(pyproximal.ProxOperator):
    """Σ y − b·log y, which the library lacks."""

    def __init__(self, counts: np.ndarray) -> None:
        super().__init__(None, False)
        self.counts = counts

    def __call__(self, y: np.ndarray) -> float:
        return float(np.sum(y - self.counts * np.log(np.maximum(y, 1e-12))))

    def proxdual(self, v: np.ndarray, tau: float) -> np.ndarray:
        return (1 + v - np.sqrt(np.square(v - 1) + 4 * tau * self.counts)) / 2


class _Stop(Exception):
    """The solver has no other way to end early."""


def _operator(scene: Scene, balance: float) -> pylops.LinearOperator:
    """K above balance·D."""
    shape, size = scene.data.shape, scene.data.size
    spectrum = scene.spectrum.astype(np.complex64)
    conjugate, workers = spectrum.conj(), -1 if size > 256**2 else 1

    def filtered(x: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(x, workers=workers) * gains, shape, workers=workers)

    def forward(flat: np.ndarray) -> np.ndarray:
        x = flat.reshape(shape)
        slopes = (balance * (np.roll(x, -1, axis) - x) for axis in (0, 1))
        return np.stack([filtered(x, spectrum), *slopes]).ravel()

    def adjoint(flat: np.ndarray) -> np.ndarray:
        y, down, across = flat.reshape(3, *shape)
        slopes = np.roll(down, 1, 0) - down + np.roll(across, 1, 1) - across
        return (filtered(y, conjugate) + balance * slopes).ravel()

    return pylops.FunctionOperator(forward, adjoint, 3 * size, size, dtype="float32")


def _solve(
    scene: Scene,
    settings: Settings,
    iterations: int,
    callback: Callable[[np.ndarray], None] | None = None,
) -> float:
    data, balance, counts = scene.data.ravel(), settings["balance"], scene.fidelity == "kl"
    fidelity = _Poisson(data) if counts else pyproximal.L1(g=data)
    variation = pyproximal.L21(ndim=2, sigma=scene.weight / balance)
    terms = pyproximal.VStack([fidelity, variation], nn=[data.size, 2 * data.size])
    bounds = pyproximal.Box(0.0 if counts else -np.inf, np.inf)
    operator = _operator(scene, balance)
    tau = settings["step"] * (PHOTONS if counts else 1)
    # K passes the low frequencies and D the high, so the norm is far below the sum of theirs.
    rows, columns = fft.fftfreq(len(scene.data))[:, None], fft.rfftfreq(len(scene.data))
    laplacian = 4 * (np.sin(np.pi * rows) ** 2 + np.sin(np.pi * columns) ** 2)
    mu = 0.99 / (tau * float(np.max(np.abs(scene.spectrum) ** 2 + balance**2 * laplacian)))
    began = time.perf_counter()
    x = PrimalDual(bounds, terms, operator, data, tau, mu, niter=iterations, callback=callback)
    assert x.dtype == np.float32
    return time.perf_counter() - began


def count(scene: Scene, settings: Settings, goal: Goal, limit: int) -> int:
    """Looks at every 2% more iterations, and rounds in the peer's favour."""
    done = missed = 0

    def look(x: np.ndarray) -> None:
        nonlocal done, missed
        done += 1
        if done >= 1.02 * missed:
            if goal(x):
                raise _Stop
            missed = done

    try:
        _solve(scene, settings, limit, look)
    except _Stop:
        return missed + 1
    return limit


def seconds(scene: Scene, settings: Settings, iterations: int) -> float:
    return _solve(scene, settings, iterations)
