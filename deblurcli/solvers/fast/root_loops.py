"""The value and the derivative of `model.curvature.Roughness`, for a volume with a rim."""

import numpy as np

from deblurcli.runtime.compiled import allocating


@allocating
def roughness(u: np.ndarray, out: np.ndarray, scales: np.ndarray, keys: np.ndarray) -> float:
    """Add the derivative to `out`, rim and all. `keys` are the weight, the slope and the knee."""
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
