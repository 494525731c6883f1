"""Random kernels, and the errors with which users know them."""

import numpy as np
from scipy import ndimage

from deblurcli.psf.models import optics, shapes
from training.chance import Rng, between


def hand_paths(rng: Rng, count: int) -> np.ndarray:
    """Of a shaking hand, within ±1."""
    speed = np.cumsum(rng.normal(size=(count, 400, 2)), 1)
    paths = np.cumsum(speed - rng.uniform(0.5, 1) * speed.mean(1, keepdims=True), 1)
    paths -= paths.mean(1, keepdims=True)
    return paths / np.abs(paths).max((1, 2), keepdims=True)


def trace(path: np.ndarray, size: int, softness: float) -> np.ndarray:
    counts = np.histogramdd(path, size, [(-size / 2, size / 2)] * 2)[0]
    return ndimage.gaussian_filter(counts / counts.sum(), softness, mode="constant")


def kernel_pair(rng: Rng, scene: str, error: str) -> tuple[np.ndarray, ...]:
    """The true kernel, and the one that is given."""
    gross = error == "gross"
    slip = rng.normal(0, 0.07) * (error == "slight")
    wider = between(rng, 1.35, 3.5) if gross else float(np.exp(slip))
    if scene == "stack":
        across, deep = rng.uniform(0.7, 1.8), rng.uniform(1, 2.5)
        if rng.random() < 0.5:
            return tuple(shapes.gaussian(across * w, None, deep * w) for w in (1, wider))
        lens = optics.Objective(1.3, 0.52, 1.515)
        return tuple(
            optics.widefield(lens, 0.13 / across / w, 0.4 / deep / w, 25, 19) for w in (1, wider)
        )
    kinds = ["gaussian", "moffat", "disk", "box", "motion", "shake", "none"]
    shares = (
        [0.2, 0.08, 0.17, 0.07, 0.1, 0.35, 0.03]
        if scene in ("photo", "colour", "drawing", "night")
        else [0.3, 0.42, 0.14, 0, 0.03, 0.11, 0]
    )
    kind, size = rng.choice(kinds, p=shares), rng.random()
    kind = "shake" if error == "measured" else kind
    if kind == "none" and not gross:
        return np.ones((1, 1)), np.ones((1, 1))
    turn = rng.uniform(0, 180)
    paths = (3 + 9 * size) * hand_paths(rng, 2)
    softness = rng.uniform(0.4, 0.8)

    def drawn(scale: float, angle: float = turn, path: np.ndarray = paths[0]) -> np.ndarray:
        match kind:
            case "gaussian" | "none":
                return shapes.gaussian(0.7 * 4**size * scale)
            case "moffat":
                return optics.moffat(
                    1.4 * 4.5**size * scale, 3, 2 * int(min(8 + 12 * size * scale, 25)) + 1
                )
            case "disk":
                return shapes.disk(1.8 * 4**size * scale)
            case "box":
                return shapes.box(2 * round((1 + 4 * size) * scale) + 1)
            case "motion":
                return shapes.motion((5 + 18 * size) * scale, angle)
        return trace(path * scale, 2 * int((3 + 9 * size) * scale) + 7, softness)

    true = drawn(1)
    if error == "measured":
        wrong = drawn(
            1,
            path=paths[0] * rng.uniform(0.85, 1.15)
            + rng.uniform(0.03, 0.2) * (paths[1] - paths[0]),
        )
        wrong = wrong * np.exp(rng.uniform(0.1, 0.6) * rng.normal(size=true.shape))
        haze, share = ndimage.gaussian_filter(true, rng.uniform(0.7, 3)), rng.uniform(0, 0.15)
        wrong = (1 - share) * wrong / wrong.sum() + share * haze
        return (true, wrong) if rng.random() < 0.5 else (wrong, true)
    if not gross:
        if error == "slight" and kind == "shake":  # As measured: a little off its path, and noisy.
            given = drawn(1 + slip / 3, path=paths[0] + 0.04 * paths[1])
            given *= 1 + rng.uniform(0, 0.4) * rng.normal(size=given.shape).clip(-2, 2)
            return ndimage.gaussian_filter(true, rng.uniform(0, 0.5)), given / given.sum()
        return true, drawn(wider, turn + 30 * slip)
    if kind == "none" or rng.random() < 0.15:
        return shapes.gaussian(rng.uniform(0.1, 0.5)), true
    if kind == "motion" and rng.random() < 0.7:
        return true, drawn(1, turn + rng.uniform(20, 160))
    if kind == "shake" and rng.random() < 0.8:
        others = (true[::-1], true[:, ::-1], true[::-1, ::-1], true.T, drawn(1, path=paths[1]))
        return true, others[rng.integers(5)]
    return true, drawn(min(wider, 2.2) if size > 0.6 else wider)
