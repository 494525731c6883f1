"""The engine's data split, on arrays shaped (channels, planes, rows, columns), and its step in u,
on spectra flattened to (channels, frequencies).

The state holds v − αp between iterations, so that one prox an iteration is enough.
"""

from typing import NamedTuple

import numpy as np

from deblurcli.runtime.compiled import compiled, inner


class Prox(NamedTuple):
    """One call's constants, in the arrays' type."""

    gain: float
    """v = state + gain·Ku."""
    relax: float
    step: float
    """For a pixel of weight 1. With s that times the weight:"""
    stiffness: float = 1.0
    """The prox takes away a share s / (stiffness + s) of the residual,"""
    limit: float = np.inf
    """but no more than s·limit."""
    background: float = 0.0
    """Of counts, which have a prox of their own."""


@inner
def _binds(weight: float, residual: float) -> bool:
    """A negative weight marks a clipped pixel."""
    return (weight > 0) | ((weight < 0) & (residual < 0))


@inner
def _robust_row(
    y: np.ndarray, t: np.ndarray, b: np.ndarray, weight: np.ndarray, prox: Prox
) -> None:
    gain, relax = prox.gain, prox.relax
    zero = y.dtype.type(0)
    for i in range(len(b)):
        v = t[i] + gain * y[i]
        residual = v - b[i]
        step = prox.step * abs(weight[i])
        share, limit = step / (prox.stiffness + step), step * prox.limit
        pull = min(max(share * residual, -limit), limit) if _binds(weight[i], residual) else zero
        t[i] = v - relax * (v - pull)
        y[i] = v - pull - pull


@inner
def _poisson_row(
    y: np.ndarray, t: np.ndarray, b: np.ndarray, weight: np.ndarray, prox: Prox
) -> None:
    gain, relax, background = prox.gain, prox.relax, prox.background
    one_half, tiny = y.dtype.type(0.5), y.dtype.type(1e-37)
    for i in range(len(b)):
        v = t[i] + gain * y[i]
        step = prox.step * abs(weight[i])
        half = one_half * (v + (background - step))
        product = step * b[i]
        far = abs(half) + np.sqrt(half * half + product) + tiny
        near = product / far
        root = (far if half > 0 else near) - background
        p = root if _binds(weight[i], v + background - b[i]) else v
        t[i] = v - relax * p
        y[i] = p + p - v


@inner
def _free_row(y: np.ndarray, t: np.ndarray, gain: float, relax: float) -> None:
    for i in range(len(y)):
        v = t[i] + gain * y[i]
        t[i] = v - relax * v
        y[i] = v


@compiled
def reflect_data(
    first: int,
    last: int,
    blurred: np.ndarray,
    state: np.ndarray,
    data: np.ndarray,
    weight: np.ndarray,
    poisson: bool,
    prox: Prox,
) -> None:
    """With v = state + gain·blurred and p its prox: blurred ← 2p − v, and state ← v − αp.

    `weight` is shaped like `data`, or is a single row that serves all.
    """
    channels, planes, rows, columns = data.shape
    for c in range(channels):
        for z in range(blurred.shape[1]):
            for row in range(first, last):
                y, t = blurred[c, z, row], state[c, z, row]
                seen = columns if z < planes and row < rows else 0
                if seen:
                    own = weight[c, z, row] if weight.size > columns else weight[0, 0, 0]
                    if poisson:
                        _poisson_row(y, t, data[c, z, row], own, prox)
                    else:
                        _robust_row(y, t, data[c, z, row], own, prox)
                _free_row(y[seen:], t[seen:], prox.gain, prox.relax)


@compiled
def residual_squares(
    first: int,
    last: int,
    blurred: np.ndarray,
    state: np.ndarray,
    data: np.ndarray,
    weight: np.ndarray,
    gain: float,
    sums: np.ndarray,
) -> None:
    """For each row of the image, the squared residual of v = state + gain·blurred."""
    zero = data.dtype.type(0)
    for row in range(first, last):
        sums[row] = 0
        for c in range(data.shape[0]):
            for z in range(data.shape[1]):
                y, t, b = blurred[c, z, row], state[c, z, row], data[c, z, row]
                own = weight[c, z, row] if weight.size > len(b) else weight[0, 0, 0]
                total = zero
                for i in range(len(b)):
                    residual = t[i] + gain * y[i] - b[i]
                    total += residual * residual if _binds(own[i], residual) else zero
                sums[row] += total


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
    first: int,
    last: int,
    known: np.ndarray,
    prior: np.ndarray,
    power: np.ndarray,
    gram: np.ndarray,
    factor: float,
) -> None:
    """prior ← (known + prior) / (power + factor·gram), where `gram` serves all channels."""
    one = power.dtype.type(1)
    for channel in range(len(prior)):
        own = channel % len(power)
        for chunk in range(first, last):
            part = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
            d, p, k, g = known[channel, part], prior[channel, part], power[own, part], gram[part]
            for i in range(len(p)):
                p[i] = (d[i] + p[i]) * (one / (k[i] + factor * g[i]))
