"""`-p microscopy` as it comes, beside what microscopists run: 50 steps of Richardson-Lucy."""

import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.peers.table import duration, faster
from deblurcli import restore
from deblurcli.psf.models import optics

OFFSET, READ_NOISE, STEPS = 100, 2, 50
PIXEL, STEP = 0.1, 0.25
KERNEL = optics.widefield(optics.Objective(1.4, 0.52, 1.515), PIXEL, STEP, 129, 41)


def specimen(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Grainy bodies with bright membranes, and spots, in photons."""

    def field(width: float) -> np.ndarray:
        smooth = ndimage.gaussian_filter(
            rng.normal(size=shape), (width * PIXEL / STEP, width, width)
        )
        return smooth / smooth.std()

    bodies, spots = field(12) - 1, 3e4 * (rng.random(shape) < 6e-5)
    light = 150 * (bodies > 0) * np.exp(field(2) / 2) + 300 * np.exp(-np.square(bodies / 0.08))
    return ndimage.gaussian_filter(light + spots, (0.4, 0.8, 0.8))


def rival(counts: np.ndarray) -> np.ndarray:
    """Richardson-Lucy with Nesterov's momentum and Bertero and Boccacci's borders.

    It is told the offset, and has threaded single-precision FFTs.
    """
    grid = [
        fft.next_fast_len(n + k - 1, True) for n, k in zip(counts.shape, KERNEL.shape, strict=True)
    ]
    frame = tuple(slice(k - 1, k - 1 + n) for n, k in zip(counts.shape, KERNEL.shape, strict=True))
    scene = tuple(
        slice(k // 2, k // 2 + n) for n, k in zip(counts.shape, KERNEL.shape, strict=True)
    )
    response, padded = fft.rfftn(KERNEL.astype(np.float32), grid), np.zeros(grid, np.float32)
    responses = {False: response, True: response.conj()}

    def blurred(volume: np.ndarray, back: bool = False) -> np.ndarray:
        return fft.irfftn(fft.rfftn(volume, workers=-1) * responses[back], grid, workers=-1)

    padded[frame] = 1
    gain, floor = 1 / np.maximum(blurred(padded, True), 1e-3), READ_NOISE**2
    data = np.maximum(counts.astype(np.float32) - OFFSET + floor, 0)
    x = old = np.full(grid, data.mean())
    for step in range(STEPS):
        ahead = np.maximum(x + max(step - 1, 0) / (step + 2) * (x - old), 1e-4)
        padded[frame] = data / (np.maximum(blurred(ahead)[frame], 0) + floor)
        old, x = x, ahead * np.maximum(blurred(padded, True), 0) * gain
    return x[scene]


def observed(shape: tuple[int, ...], brightness: float) -> tuple[np.ndarray, np.ndarray]:
    """What the camera stores, and the true light."""
    rng = np.random.default_rng(0)
    light = brightness * specimen(tuple(np.add(shape, KERNEL.shape) - 1), rng)
    photons = rng.poisson(signal.fftconvolve(light, KERNEL, "valid").clip(0))
    counts = rng.normal(photons + OFFSET, READ_NOISE).round().astype(np.uint16)
    return counts, light[tuple(slice(k // 2, -(k // 2)) for k in KERNEL.shape)]


def race_on(shape: tuple[int, ...], brightness: float) -> str:
    counts, truth = observed(shape, brightness)

    def ours() -> np.ndarray:
        spacing = (STEP, PIXEL, PIXEL)
        result = restore(counts, KERNEL, preset="microscopy", axes="ZYX", spacing=spacing)
        return result.image - OFFSET

    ours()  # It compiles.
    (our_time, our_bytes, our_error), (time_taken, bytes_taken, error) = (
        measured(method, truth) for method in (ours, lambda: rival(counts))
    )
    lead = 10 * np.log10(error / our_error)
    return faster(
        f"Widefield {'×'.join(map(str, shape))}, {counts.mean() - OFFSET:.0f} photons",
        f"{duration(our_time)}, {our_bytes / 1e6:.0f} MB, {lead:.1f} dB nearer the truth",
        f"Richardson-Lucy {duration(time_taken)}, {bytes_taken / 1e6:.0f} MB",
        time_taken / our_time,
        4 / 3,
    )


def measured(method: Callable[[], np.ndarray], truth: np.ndarray) -> tuple[float, int, float]:
    """Its seconds, the peak of its arrays in bytes, and its squared error."""
    began = time.perf_counter()
    result = method()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    method()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, float(np.square(result - truth).mean())


def rows(quick: bool) -> Iterator[str]:
    for brightness in (4, 0.4):
        yield race_on((12, 48, 48) if quick else (32, 256, 256), brightness)
