"""What can be measured on a kernel: its background, its widths and what looks wrong with it."""

import numpy as np


def peak(values: np.ndarray) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(values.argmax(), values.shape))


def background(values: np.ndarray) -> tuple[float, float]:
    """The level and the noise of the lateral border."""
    width = max(min(values.shape[-2:]) // 16, 1)
    outside = np.ones(values.shape[-2:], bool)
    outside[width:-width, width:-width] = False
    border = values[..., outside]
    low, high = np.percentile(border, (1, 99))
    level = float(np.median(border))
    spread = max(1.4826 * float(np.median(np.abs(border - level))), float(high - low) / 20)
    calm = border[np.abs(border - level) <= 4 * spread]
    return (float(calm.mean()), float(calm.std())) if calm.size else (level, spread)


def fwhm(values: np.ndarray) -> list[float]:
    """The width at half the maximum along each axis, through the brightest pixel."""
    top = peak(values)
    widths = []
    for axis, at in enumerate(top):
        line = np.pad(np.moveaxis(values, axis, -1)[top[:axis] + top[axis + 1 :]], 1)
        half, width = line[at + 1] / 2, 0.0
        for side in (line[at + 1 :], line[at + 1 :: -1]):
            below = int(np.argmax(side < half))
            width += below - (half - side[below]) / (side[below - 1] - side[below])
        widths.append(float(width))
    return widths


def faults(values: np.ndarray) -> list[str]:
    """What suggests a bead or a star that was not prepared. Streaks and flat shapes pass."""
    if min(values.shape[-2:]) < 9:
        return []
    found = []
    level, noise = background(values)
    top = peak(values)
    height = values[top] - level
    core = values > level + height / 2
    small = 0 < core.mean() < 0.05
    if height <= (10 if small else 6) * noise or not 0 < core.mean() < 0.5:
        return []
    # A pedestal is level, whereas the wings of a kernel that was cut short still fall.
    rows, columns = values.shape[-2:]
    inner = values[..., rows // 6 : rows - rows // 6, columns // 6 : columns - columns // 6]
    flat = background(inner)[0] < 1.15 * level
    if small and flat and level > 2 * noise and level * values.size > 0.2 * values.sum():
        found.append("sits on a background")
    # Camera shake peaks anywhere, but its light is not gathered evenly round the peak.
    bright = np.argwhere(values > level + max(height / 20, 6 * noise))
    light = values[tuple(bright.T)] - level
    centroid = light @ bright / light.sum()
    widths = np.array(fwhm(values - level))
    spread = np.sqrt(light @ (bright - centroid) ** 2 / light.sum())
    compact = (np.abs(centroid - top) <= 0.5 + widths / 4).all() and (spread < widths).all()
    middle = np.argwhere(core).mean(0)
    compact &= small or (np.abs(middle - top) <= 0.5 + widths / 10).all()
    away = np.abs(middle - np.array(values.shape) // 2)
    depth = [max(2, width / 2) for width in widths[:-2]]  # Aberrations move a peak in depth.
    if compact and (away > [*depth, 2, 2]).any():
        found.append("looks off centre, which shifts the result")
    return found
