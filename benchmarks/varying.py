"""The time of a blur that varies, as a multiple of that of one kernel.

python benchmarks/varying.py
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from iteration import medians
from skimage import data, transform

from deblurcli import restore
from deblurcli.model.blur import Blur
from deblurcli.psf.fields import psf_of_field, write_field
from deblurcli.psf.models import shapes
from deblurcli.psf.taps import Psf, stack

SIDE = 1024


def streaks(count: int) -> np.ndarray:
    """A field of motions of 15 pixels, which turn by 40 degrees across the frame."""
    kernels = stack([shapes.motion(15, angle) for angle in np.linspace(10, 50, count**2)])
    return kernels.reshape(count, count, 1, *kernels.shape[1:])


def blur_of(psf: Psf) -> Blur:
    return Blur(psf.taps, (SIDE, SIDE), "symmetric", np.float32, psf.cells((SIDE, SIDE)))


def there_and_back(psf: Psf, image: np.ndarray) -> Callable[[], object]:
    blur = blur_of(psf)
    return lambda: blur.adjoint(blur.apply(image))


def main() -> None:
    scene = transform.resize(data.astronaut(), (SIDE, SIDE), preserve_range=True)
    scene = np.ascontiguousarray(np.moveaxis(scene, -1, 0), np.float32)
    print(f"{'kernels':20}{'the blur alone':>16}{'a default run':>16}")
    with tempfile.TemporaryDirectory() as folder:
        for count, smooth in ((4, False), (4, True), (9, True)):
            operators, runs = [], []
            for kernels in (streaks(1), streaks(count)):
                psf, path = psf_of_field(kernels, smooth), Path(folder, f"{len(kernels)}.npz")
                write_field(path, kernels, smooth)
                noisy = np.random.default_rng(0).normal(blur_of(psf).apply(scene), 2)
                operators.append(there_and_back(psf, scene))
                runs.append(partial(restore, np.moveaxis(noisy, 0, -1), path))
            (a, b), (c, d) = medians(operators, 9), medians(runs, 3)
            name = f"{count} x {count}, {'smooth' if smooth else 'piecewise'}"
            print(f"{name:20}{b / a:16.2f}{d / c:16.2f}")


if __name__ == "__main__":
    main()
