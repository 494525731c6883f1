"""The loops of the solvers for `model.curvature.Roughness`."""

import numpy as np

from deblurcli.runtime.compiled import allocating


@allocating
def roughness(u: np.ndarray, out: np.ndarray, scales: np.ndarray, keys: np.ndarray) -> float:
    """The value for a volume with a rim. The derivative is added to `out`, rim and all.

    `keys` are the weight, the slope and the knee.
    """
    planes, rows, columns = u.shape
    sz, sy, sx = scales[0], scales[1], scales[2]
    weight, slope, knee = keys[0], keys[1], keys[2]
    pulls, total = np.zeros((9, columns), u.dtype), 0.0
    xx, yy, zz, xy, xz = pulls[0], pulls[1], pulls[2], pulls[3], pulls[4]
    yz, along, down, deep = pulls[5], pulls[6], pulls[7], pulls[8]
    for z in range(1, planes - 1):
        for y in range(1, rows - 1):
            here, above, below = u[z, y], u[z, y - 1], u[z, y + 1]
            before, after, beyond = u[z - 1, y], u[z + 1, y], u[z + 1, y + 1]
            line = knee - knee
            for x in range(1, columns - 1):
                gx, gy, gz = here[x + 1] - here[x], below[x] - here[x], after[x] - here[x]
                hxx = sx * sx * (gx + here[x - 1] - here[x])
                hyy = sy * sy * (gy + above[x] - here[x])
                hzz = sz * sz * (gz + before[x] - here[x])
                hxy = sx * sy * (below[x + 1] - below[x] - gx)
                hxz = sx * sz * (after[x + 1] - after[x] - gx)
                hyz = sy * sz * (beyond[x] - after[x] - gy)
                gx, gy, gz = sx * gx, sy * gy, sz * gz
                mixed = hxy * hxy + hxz * hxz + hyz * hyz
                bend = np.sqrt(hxx * hxx + hyy * hyy + hzz * hzz + mixed + mixed + knee * knee)
                rise = np.sqrt(gx * gx + gy * gy + gz * gz + knee * knee)
                line += weight * (bend - knee) + slope * (rise - knee)
                a, b = weight / bend, slope / rise
                xx[x], yy[x], zz[x] = a * sx * sx * hxx, a * sy * sy * hyy, a * sz * sz * hzz
                a += a
                xy[x], xz[x], yz[x] = a * sx * sy * hxy, a * sx * sz * hxz, a * sy * sz * hyz
                along[x], down[x], deep[x] = b * sx * gx, b * sy * gy, b * sz * gz
            total += line
            target = out[z, y]
            for x in range(columns):
                pure = xx[x] + yy[x] + zz[x]
                target[x] += xy[x] + xz[x] + yz[x] - pure - pure - along[x] - down[x] - deep[x]
            for x in range(columns - 1):
                target[x] += xx[x + 1]
            for x in range(1, columns):
                target[x] += xx[x - 1] - xy[x - 1] - xz[x - 1] + along[x - 1]
            target, other = out[z, y + 1], out[z + 1, y]
            for x in range(1, columns):
                target[x] += yy[x] + xy[x - 1] - xy[x] - yz[x] + down[x]
            for x in range(1, columns):
                other[x] += zz[x] + xz[x - 1] - xz[x] - yz[x] + deep[x]
            for target, pull in ((out[z, y - 1], yy), (out[z - 1, y], zz), (out[z + 1, y + 1], yz)):
                for x in range(columns):
                    target[x] += pull[x]
    return total


@allocating
def calmness(u: np.ndarray, out: np.ndarray, knee: float) -> None:
    """About the prior's curvature at each voxel, as a share of that in an even field.

    Above the knee it falls as the scene's own curvature grows. That is measured within a plane.
    """
    channels, planes, rows, columns = u.shape
    bends = np.zeros((rows, columns), u.dtype)
    for plane in range(channels * planes):
        c, z = divmod(plane, planes)
        for y in range(rows):
            here, above, below = u[c, z, y], u[c, z, max(y - 1, 0)], u[c, z, min(y + 1, rows - 1)]
            for x in range(columns):
                beside = here[max(x - 1, 0)] + here[min(x + 1, columns - 1)]
                bends[y, x] = abs(above[x] + below[x] + beside - 4 * here[x])
        for y in range(rows):
            here, above, below = bends[y], bends[max(y - 1, 0)], bends[min(y + 1, rows - 1)]
            for x in range(columns):
                beside = here[max(x - 1, 0)] + here[min(x + 1, columns - 1)]
                bend = (above[x] + below[x] + beside + here[x]) / 8  # Less than their mean.
                out[c, z, y, x] = knee / np.sqrt(knee * knee + bend * bend)


@allocating
def advance(
    u: np.ndarray,
    ahead: np.ndarray,
    slope: np.ndarray,
    curvature: np.ndarray,
    calm: np.ndarray,
    keys: np.ndarray,
) -> tuple[float, float]:
    """One step of `descent.iterate`, which leaves the new scene in `slope`.

    Returns the squared lengths of the scene's change and of the scene.
    """
    channels, planes, rows, columns = u.shape
    stride, stiff, soft, momentum, knee, dark = keys[0], keys[1], keys[2], keys[3], keys[4], keys[5]
    zero, half, near, middle, whole = np.array((0, 0.5, 4, 6, 256), u.dtype)
    pulls = np.zeros((rows + 4, columns), u.dtype)
    reach, line = np.zeros((rows, columns), u.dtype), np.zeros(columns + 4, u.dtype)
    moved = size = 0.0
    for plane in range(channels * planes):
        c, z = divmod(plane, planes)
        for y in range(rows):
            own, g, far, pull = curvature[c, z, y], slope[c, z, y], reach[y], pulls[y + 2]
            share = calm[c, z, y]
            for x in range(columns):
                short = stride / (own[x] + share[x] * stiff)
                far[x] = np.sqrt(max(stride / (own[x] + share[x] * soft) - short, zero))
                pull[x], g[x] = far[x] * g[x], short * g[x]
        # The edges are mirrored, as the prior's are. Otherwise the long step would ring there.
        for n in range(2):
            for x in range(columns):
                pulls[1 - n, x], pulls[rows + 2 + n, x] = pulls[2 + n, x], pulls[rows + 1 - n, x]
        for y in range(rows):
            p0, p1, p2, p3, p4 = pulls[y], pulls[y + 1], pulls[y + 2], pulls[y + 3], pulls[y + 4]
            for x in range(columns):
                line[x + 2] = (p0[x] + p4[x] + near * (p1[x] + p3[x]) + middle * p2[x]) / whole
            for n in range(2):
                line[1 - n], line[columns + 2 + n] = line[2 + n], line[columns + 1 - n]
            now, then, g, far = ahead[c, z, y], u[c, z, y], slope[c, z, y], reach[y]
            for x in range(columns):
                smooth = line[x] + line[x + 4] + near * (line[x + 1] + line[x + 3])
                g[x] += far[x] * (smooth + middle * line[x + 2])
            change = light = zero
            for x in range(columns):
                # The bound on the curvature holds only nearby.
                most = half * abs(now[x]) + knee
                new, old = abs(now[x] - min(max(g[x], -most), most)), then[x]
                value, step = new * new + dark, (new - old) * (new + old)
                now[x], then[x], g[x] = new + momentum * (new - old), new, value
                change += step * step
                light += value * value
            moved += change
            size += light
    return moved, size
