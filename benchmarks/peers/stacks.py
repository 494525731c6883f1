"""`-p microscopy` beside what microscopists run: the time to that method's best result."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.peers import race
from benchmarks.peers.table import duration, faster
from deblurcli import Result, restore
from deblurcli.psf.models import optics

OFFSET, READ_NOISE, MOST_STEPS = 100, 2, 300
PIXEL, STEP = 0.1, 0.25
KERNEL = optics.widefield(optics.Objective(1.4, 0.52, 1.515), PIXEL, STEP, 41, 25)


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


def rival(counts: np.ndarray) -> Iterator[np.ndarray]:
    """Richardson-Lucy with Biggs and Andrews's acceleration and Bertero and Boccacci's borders.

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
    for step in range(MOST_STEPS):
        ahead = np.maximum(x + max(step - 1, 0) / (step + 2) * (x - old), 1e-4)
        padded[frame] = data / (np.maximum(blurred(ahead)[frame], 0) + floor)
        old, x = x, ahead * np.maximum(blurred(padded, True), 0) * gain
        yield x[scene]


def ours(counts: np.ndarray, steps: int) -> Result:
    spacing = (STEP, PIXEL, PIXEL)
    return restore(
        counts, KERNEL, preset="microscopy", axes="ZYX", spacing=spacing, max_iter=steps, tol=0
    )


def observed(shape: tuple[int, ...], brightness: float) -> tuple[np.ndarray, np.ndarray]:
    """What the camera stores, and the true light."""
    rng = np.random.default_rng(0)
    light = brightness * specimen(tuple(np.add(shape, KERNEL.shape) - 1), rng)
    photons = rng.poisson(signal.fftconvolve(light, KERNEL, "valid").clip(0))
    counts = rng.normal(photons + OFFSET, READ_NOISE).round().astype(np.uint16)
    return counts, light[tuple(slice(k // 2, -(k // 2)) for k in KERNEL.shape)]


def to_its_best(shape: tuple[int, ...], brightness: float) -> str:
    counts, truth = observed(shape, brightness)
    errors = [np.square(x - truth).mean() for x in rival(counts)]
    goal, best = min(errors), int(np.argmin(errors)) + 1
    steps = race.fewest(lambda n: np.square(ours(counts, n).image - OFFSET - truth).mean() <= goal)

    def theirs() -> float:
        began = time.perf_counter()
        for _ in islice(rival(counts), best):
            pass
        return time.perf_counter() - began

    our_time, peer_time = (
        race.best_time(lambda: ours(counts, steps).solve_seconds),
        race.best_time(theirs),
    )
    return faster(
        f"Widefield {'×'.join(map(str, shape))}, {counts.mean() - OFFSET:.0f} photons",
        f"{duration(our_time)}, {steps} iterations",
        f"Richardson-Lucy {duration(peer_time)}, {best} iterations",
        peer_time / our_time,
        2,
    )


def rows(quick: bool) -> Iterator[str]:
    for brightness in (4, 0.4):
        yield to_its_best((12, 48, 48) if quick else (32, 128, 128), brightness)
