"""Richardson-Lucy beside scikit-image's: for each iteration, and to the same likelihood."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import signal
from skimage.restoration import richardson_lucy

from benchmarks.peers import race
from benchmarks.peers.scenes import KERNEL, PHOTONS, divergence, picture
from benchmarks.peers.table import duration, faster
from deblurcli import Result, restore
from deblurcli.psf.models import shapes

STEPS, LONG_RUN = 10, 100


def observe(truth: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    mean = PHOTONS * signal.fftconvolve(truth, kernel, "same").clip(0)
    return np.random.default_rng(0).poisson(mean).astype(np.float32)


def ours(counts: np.ndarray, kernel: np.ndarray, steps: int, accelerate: bool = False) -> Result:
    """With the zero boundary, which is scikit-image's."""
    return restore(
        counts,
        kernel,
        algorithm={"type": "richardson-lucy", "accelerate": accelerate},
        fidelity="kl:shift=0",
        regulariser="none",
        boundary="zero",
        tol=0,
        max_iter=steps,
    )


def theirs(counts: np.ndarray, kernel: np.ndarray, steps: int) -> tuple[np.ndarray, float]:
    began = time.perf_counter()
    image = richardson_lucy(counts, kernel, num_iter=steps, clip=False)
    assert image.dtype == np.float32
    return image, time.perf_counter() - began


def each_iteration(truth: np.ndarray, kernel: np.ndarray) -> str:
    counts = observe(truth, kernel)
    our_time = race.best_time(lambda: ours(counts, kernel, STEPS).solve_seconds) / STEPS
    peer_time = race.best_time(lambda: theirs(counts, kernel, STEPS)[1]) / STEPS
    measure = f"`richardson-lucy`, {'×'.join(map(str, truth.shape))}, an iteration"
    peer = f"scikit-image {duration(peer_time)}"
    return faster(measure, duration(our_time), peer, peer_time / our_time, 2)


def same_likelihood(side: int) -> str:
    # In a dark margin, so that scikit-image is not held back by its errors at the border.
    counts = observe(np.pad(picture(side - 2 * len(KERNEL)), len(KERNEL)), KERNEL)

    def misfit(image: np.ndarray) -> float:
        return divergence(counts, signal.fftconvolve(image.astype(float), KERNEL, "same"))

    goal = misfit(theirs(counts, KERNEL, LONG_RUN)[0])
    steps = race.fewest(lambda n: misfit(ours(counts, KERNEL, n, True).image) <= goal)
    our_time = race.best_time(lambda: ours(counts, KERNEL, steps, True).solve_seconds)
    peer_time = race.best_time(lambda: theirs(counts, KERNEL, LONG_RUN)[1])
    return faster(
        f"Accelerated, {side}², to the same likelihood",
        f"{duration(our_time)}, {steps} iterations",
        f"scikit-image {duration(peer_time)}, {LONG_RUN} iterations",
        peer_time / our_time,
        5,
    )


def rows(quick: bool) -> Iterator[str]:
    side, depth = (128, 20) if quick else (1024, 48)
    yield each_iteration(picture(side), KERNEL)
    volume = np.stack([np.roll(picture(side // 4), z, 0) for z in range(depth)])
    yield each_iteration(volume, shapes.gaussian(2, 15, 2).astype(np.float32))
    yield same_likelihood(side // 2)
