"""The engine's step in u, on spectra flattened to (channels, frequencies)."""

import numpy as np

from deblurcli.runtime.compiled import compiled

CHUNK = 4096
"""Frequencies a unit of work. Fixed, so that rounding does not depend on the threads."""


@compiled
def combine(
    first: int,
    last: int,
    data: np.ndarray,
    prior: np.ndarray,
    response: np.ndarray,
    inverse: np.ndarray,
    rho: float,
) -> None:
    """prior ← (ρ·K̄·data + prior)·inverse, the spectrum of u; data ← K·prior, that of Ku."""
    for channel in range(len(data)):
        own = channel % len(response)
        for chunk in range(first, last):
            part = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
            d, p, k, w = (
                data[channel, part],
                prior[channel, part],
                response[own, part],
                inverse[own, part],
            )
            for i in range(len(d)):
                u = (k[i].conjugate() * d[i] * rho + p[i]) * w[i]
                p[i] = u
                d[i] = k[i] * u


@compiled
def combine_known(
    first: int, last: int, known: np.ndarray, prior: np.ndarray, inverse: np.ndarray
) -> None:
    """prior ← (known + prior)·inverse."""
    for channel in range(len(prior)):
        own = channel % len(inverse)
        for chunk in range(first, last):
            part = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
            d, p, w = known[channel, part], prior[channel, part], inverse[own, part]
            for i in range(len(p)):
                p[i] = (d[i] + p[i]) * w[i]
