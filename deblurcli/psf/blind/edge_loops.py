"""Forward differences of periodic planes, with the weak ones dropped, and their adjoint."""

import numpy as np

from deblurcli.runtime.compiled import allocating


def strong_edges(image: np.ndarray, least: np.ndarray, factor: np.float32) -> np.ndarray:
    """The prox of ℓ0: the gradients whose squares exceed `factor` times `least`."""
    planes, limits = (each.reshape(-1, *image.shape[-2:]) for each in (image, least))
    return _strong_edges(planes, limits, factor).reshape(2, *image.shape)


def gathered(edges: np.ndarray) -> np.ndarray:
    return _gathered(edges.reshape(2, -1, *edges.shape[-2:])).reshape(edges.shape[1:])


@allocating
def _strong_edges(planes: np.ndarray, least: np.ndarray, factor: np.float32) -> np.ndarray:
    count, height, width = planes.shape
    edges = np.empty((2, count, height, width), np.float32)
    for n in range(count):
        for row in range(height):
            here, below, limit = planes[n, row], planes[n, (row + 1) % height], least[n, row]
            down, across = edges[0, n, row], edges[1, n, row]
            for x in range(width - 1):
                across[x] = here[x + 1] - here[x]
            across[width - 1] = here[0] - here[width - 1]
            for x in range(width):
                a, b = below[x] - here[x], across[x]
                kept = np.float32(a * a + b * b > limit[x] * factor)
                down[x], across[x] = a * kept, b * kept
    return edges


@allocating
def _gathered(edges: np.ndarray) -> np.ndarray:
    _, count, height, width = edges.shape
    planes = np.empty((count, height, width), np.float32)
    for n in range(count):
        for row in range(height):
            above, down, across = edges[0, n, row - 1], edges[0, n, row], edges[1, n, row]
            out = planes[n, row]
            out[0] = above[0] - down[0] + across[width - 1] - across[0]
            for x in range(1, width):
                out[x] = above[x] - down[x] + across[x - 1] - across[x]
    return planes
