"""Sums that do not depend on the number of threads, passes in strips, and mirrored indices."""

from collections.abc import Callable, Iterator

import numpy as np

from deblurcli.runtime.threads import in_parallel

Window = tuple[slice, ...]


def total(values: np.ndarray) -> float:
    """A sum that is accurate whatever the precision of its terms."""
    return float(values.sum(dtype=np.float64))


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Row by row, and without BLAS, whose rounding depends on its number of threads."""
    if a.ndim == 1:
        return total(a * b)
    return total(np.einsum("...i,...i->...", a, b))


def length(values: np.ndarray) -> float:
    return float(np.sqrt(dot(values, values)))


def strips(array: np.ndarray) -> Iterator[slice]:
    """Ranges of rows whose temporaries stay in the cache."""
    rows = array.shape[-2]
    height = max(8, 2**16 * rows // array.size)
    return (slice(top, min(top + height, rows)) for top in range(0, rows, height))


def in_strips(task: Callable[[tuple], None], array: np.ndarray) -> None:
    """Call `task` with an index for each strip of the array, on several threads."""
    places = [(..., rows, slice(None)) for rows in strips(array)]

    def loop(first: int, last: int) -> None:
        for place in places[first:last]:
            task(place)

    in_parallel(loop, len(places), array.size // 4)  # Such passes are light.


def mirrored(places: np.ndarray, n: int | np.ndarray) -> np.ndarray:
    """The index within range(n) that each place copies under the `symmetric` boundary."""
    return np.minimum(places % (2 * n), (-1 - places) % (2 * n))


def contrast(image: np.ndarray) -> float:
    """The standard deviation, or for a flat image something positive in its units."""
    sample = image.reshape(-1)[:: max(1, image.size // 2**20) | 1].astype(np.float64)
    return float(max(sample.std(), 1e-4 * np.abs(sample).mean())) or 1.0


def is_positive(values: np.ndarray) -> np.ndarray:
    """False at NaN and infinity too."""
    return np.isfinite(values) & (values > 0)
