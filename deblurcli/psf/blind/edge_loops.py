"""Forward differences of a periodic plane, with the weak ones dropped, and their adjoint."""

import numpy as np

from deblurcli.runtime.compiled import allocating


@allocating
def strong_edges(image: np.ndarray, least: np.ndarray, factor: np.float32) -> np.ndarray:
    """The prox of ℓ0: the gradients whose squares exceed `factor` times `least`."""
    height, width = image.shape
    edges = np.empty((2, height, width), np.float32)
    for row in range(height):
        here, below, limit = image[row], image[(row + 1) % height], least[row]
        down, across = edges[0, row], edges[1, row]
        for x in range(width - 1):
            across[x] = here[x + 1] - here[x]
        across[width - 1] = here[0] - here[width - 1]
        for x in range(width):
            a, b = below[x] - here[x], across[x]
            kept = np.float32(a * a + b * b > limit[x] * factor)
            down[x], across[x] = a * kept, b * kept
    return edges


@allocating
def gathered(edges: np.ndarray) -> np.ndarray:
    _, height, width = edges.shape
    image = np.empty((height, width), np.float32)
    for row in range(height):
        above, down, across, out = edges[0, row - 1], edges[0, row], edges[1, row], image[row]
        out[0] = above[0] - down[0] + across[width - 1] - across[0]
        for x in range(1, width):
            out[x] = above[x] - down[x] + across[x - 1] - across[x]
    return image
