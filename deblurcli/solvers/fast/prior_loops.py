"""The engine's bounds and TV splits, on arrays shaped (channels, planes, rows, columns).

Each state holds v − αp between iterations. Work is dealt out in blocks of rows. What a block
owes to the first row of the next goes into `halo`, which `close_blocks` adds.
"""

from typing import NamedTuple

import numpy as np

from deblurcli.runtime.compiled import compiled, inner

BLOCK = 16
"""Rows a unit of work. Fixed, so that rounding does not depend on the threads."""


class Constants(NamedTuple):
    """The numbers are in the arrays' type."""

    gain: float
    """v = state + gain·Au."""
    relax: float
    rho_bounds: float
    low: float
    high: float
    rho_tv: float
    threshold: float
    knee: float
    kept: float
    """The old penalties over these, which scales v − p. The threshold is still the old one's."""
    scales: tuple[float, float, float]
    """Of the differences along x, y and z."""
    wraps: bool
    isotropic: bool


class Extent(NamedTuple):
    planes: int
    rows: int
    columns: int
    counted_planes: int
    """So many have a difference that is penalised."""
    counted_rows: int


@inner
def _measure(new: np.ndarray, old: np.ndarray, sums: np.ndarray) -> None:
    moved = size = new.dtype.type(0)
    for i in range(len(new)):
        moved += (new[i] - old[i]) * (new[i] - old[i])
        size += old[i] * old[i]
    sums[0] += moved
    sums[1] += size


@inner
def _clip(
    u: np.ndarray, t: np.ndarray, out: np.ndarray, k: Constants, low: float, high: float
) -> None:
    gain, relax, rho, kept = k.gain, k.relax, k.rho_bounds, k.kept
    for i in range(len(u)):
        v = t[i] + gain * u[i]
        p = min(max(v, low), high)
        dual = kept * (v - p)
        t[i] = p + dual - relax * p
        out[i] = rho * (p - dual)


@inner
def _advance(
    t: np.ndarray,
    ahead: np.ndarray,
    here: np.ndarray,
    gain: float,
    counted: np.ndarray,
    squares: np.ndarray,
) -> None:
    for i in range(len(ahead)):
        v = t[i] + gain * (ahead[i] - here[i])
        t[i] = v
        squares[i] += counted[i] * v * v


@inner
def _shares(squares: np.ndarray, threshold: float, knee: float) -> None:
    """From squared norms to the share of each vector that shrinkage takes away."""
    for i in range(len(squares)):
        squares[i] = threshold / max(np.sqrt(squares[i]), threshold + knee)


@inner
def _reflect(
    t: np.ndarray,
    shares: np.ndarray,
    counted: np.ndarray,
    k: Constants,
    rho: float,
    here: np.ndarray,
    ahead: np.ndarray,
) -> None:
    relax, kept = k.relax, k.kept
    for i in range(len(t)):
        taken = shares[i] * counted[i] * t[i]
        p, dual = t[i] - taken, kept * taken
        t[i] = p + dual - relax * p
        flow = rho * (p - dual)
        here[i] -= flow
        ahead[i] += flow


@inner
def _grey_step(
    tx: float, ty: float, dx: float, dy: float, mx: float, my: float, constants: tuple
) -> tuple[float, float, float, float]:
    """One pixel of grey, isotropic TV in a plane: the two new states, and the two flows."""
    gain_x, gain_y, rho_x, rho_y, relax, threshold, least, kept = constants
    vx, vy = tx + gain_x * dx, ty + gain_y * dy
    share = threshold / max(np.sqrt(mx * vx * vx + my * vy * vy), least)
    ax, ay = share * mx * vx, share * my * vy
    px, py, ax, ay = vx - ax, vy - ay, kept * ax, kept * ay
    return px + ax - relax * px, py + ay - relax * py, rho_x * (px - ax), rho_y * (py - ay)


@inner
def _grey_row(
    here: np.ndarray,
    under: np.ndarray,
    next_x: int,
    tx: np.ndarray,
    ty: np.ndarray,
    mx: np.ndarray,
    my: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    out_under: np.ndarray,
    k: Constants,
) -> None:
    """The most common case in two passes, where the general one takes seven."""
    gain, rho, sx, sy = k.gain, k.rho_tv, k.scales[0], k.scales[1]
    constants = (
        gain * sx,
        gain * sy,
        rho * sx,
        rho * sy,
        k.relax,
        k.threshold,
        k.threshold + k.knee,
        k.kept,
    )
    fx, fy, last = work[0], work[1], len(here) - 1
    for i in range(last):
        dx, dy = here[i + 1] - here[i], under[i] - here[i]
        tx[i], ty[i], fx[i], fy[i] = _grey_step(tx[i], ty[i], dx, dy, mx[i], my[i], constants)
    dx, dy = here[next_x] - here[-1], under[-1] - here[-1]
    tx[-1], ty[-1], fx[-1], fy[-1] = _grey_step(tx[-1], ty[-1], dx, dy, mx[-1], my[-1], constants)
    out[0] += fx[-1] - fx[0] - fy[0]
    out_under[0] += fy[0]
    for i in range(last):
        out[i + 1] += fx[i] - fx[i + 1] - fy[i + 1]
        out_under[i + 1] += fy[i + 1]


@inner
def _move(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] += source[i]
        source[i] = 0


@inner
def _zero(row: np.ndarray) -> None:
    for i in range(len(row)):
        row[i] = 0


@inner
def _scene_block(
    top: int,
    bottom: int,
    u: np.ndarray,
    out: np.ndarray,
    state: np.ndarray,
    scene: Extent,
    k: Constants,
    sums: np.ndarray,
) -> None:
    infinity = u.dtype.type(np.inf)
    _zero(sums)
    for c in range(u.shape[0]):
        for z in range(u.shape[1]):
            for y in range(top, bottom):
                new, old = u[c, z, y], out[c, z, y]
                n = scene.columns if z < scene.planes and y < scene.rows else 0
                _measure(new[:n], old, sums)
                if state.size:
                    t = state[c, z, y]
                    _clip(new[:n], t, old, k, k.low, k.high)
                    _clip(new[n:], t[n:], old[n:], k, -infinity, infinity)
                else:
                    _zero(old)


@inner
def _tv_row(
    z: int,
    y: int,
    u: np.ndarray,
    out: np.ndarray,
    state: np.ndarray,
    below: np.ndarray,
    below_row: int,
    scene: Extent,
    counted: np.ndarray,
    work: np.ndarray,
    k: Constants,
) -> None:
    channels, planes, rows, columns = u.shape
    gain, rho, threshold = k.gain, k.rho_tv, k.threshold
    wraps, isotropic = k.wraps, k.isotropic
    # Without wrapping the last line is its own neighbour, and its difference is zero.
    next_z = z + 1 if z + 1 < planes else (0 if wraps else z)
    next_y = y + 1 if y + 1 < rows else (0 if wraps else y)
    next_x = 0 if wraps else columns - 1
    inside = z < scene.planes and y < scene.rows
    kinds = (
        2 if inside else 0,
        1 if inside and y < scene.counted_rows else 0,
        1 if inside and z < scene.counted_planes else 0,
    )
    if channels == 1 and len(state) == 2 and isotropic:
        lines = (u[0, 0, y], u[0, 0, next_y], next_x, state[0, 0, 0, y], state[1, 0, 0, y])
        targets = (out[0, 0, y], below[0, 0, below_row])
        _grey_row(*lines, counted[kinds[0]], counted[kinds[1]], work, *targets, k)
        return
    for d in range(len(state)):
        squares, mask = work[0 if isotropic else d], counted[kinds[d]]
        step = gain * k.scales[d]
        if d == 0 or not isotropic:
            _zero(squares)
        for c in range(channels):
            t, here = state[d, c, z, y], u[c, z, y]
            ahead = here[1:] if d == 0 else (u[c, z, next_y] if d == 1 else u[c, next_z, y])
            _advance(t, ahead, here, step, mask, squares)
            if d == 0:
                t[-1] += step * (here[next_x] - here[-1])
                squares[-1] += mask[-1] * t[-1] * t[-1]
    for d in range(len(state)):
        shares, mask = work[0 if isotropic else d], counted[kinds[d]]
        if d == 0 or not isotropic:
            _shares(shares, threshold, k.knee)
        for c in range(channels):
            here = out[c, z, y]
            ahead = work[3] if d == 0 else (below[c, z, below_row] if d == 1 else out[c, next_z, y])
            _reflect(state[d, c, z, y], shares, mask, k, rho * k.scales[d], here, ahead)
            if d == 0:
                _move(ahead[:-1], here[1:])
                here[0] += ahead[-1]
                ahead[-1] = 0


@compiled
def reflect_priors(
    first: int,
    last: int,
    u: np.ndarray,
    out: np.ndarray,
    scene_state: np.ndarray,
    tv_state: np.ndarray,
    halo: np.ndarray,
    scene: Extent,
    counted: np.ndarray,
    work: np.ndarray,
    k: Constants,
    sums: np.ndarray,
) -> None:
    """Advance both splits by u, and replace the previous u in `out` by Σ ρ Aᵀ(2p − v).

    An empty state switches its split off. `tv_state` runs over x, y and z in that order.
    The rows of `counted` mark nothing, the scene, and its counted x differences.
    `sums` receives each block's squared change and squared previous size.
    """
    for block in range(first, last):
        top, bottom = block * BLOCK, min((block + 1) * BLOCK, u.shape[2])
        _scene_block(top, bottom, u, out, scene_state, scene, k, sums[block])
        if not tv_state.size:
            continue
        for z in range(u.shape[1]):
            for y in range(top, bottom):
                below, row = (out, y + 1) if y + 1 < bottom else (halo, block)
                _tv_row(z, y, u, out, tv_state, below, row, scene, counted, work[block], k)


@compiled
def close_blocks(out: np.ndarray, halo: np.ndarray, sums: np.ndarray) -> tuple[float, float]:
    """Pay what each block owes the next, and add up the blocks' sums."""
    blocks, moved, size = len(sums), 0.0, 0.0
    for block in range(blocks):
        for c in range(out.shape[0]):
            for z in range(out.shape[1]):
                _move(halo[c, z, block], out[c, z, (block + 1) % blocks * BLOCK])
        moved, size = moved + sums[block, 0], size + sums[block, 1]
    return moved, size
