"""The inputs and commands of the files in 0.1.0/."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

GENERAL = ("default", "fast", "best", "gaussian", "impulse", "poisson", "photo", "astronomy")
BLUR = "-k gaussian:sigma=1.2"
RUNS = {
    **{name: f"grey.npy -p {name} {BLUR}" for name in GENERAL},
    "microscopy": "stack.tif -p microscopy -k gaussian:sigma=1,sigma_z=1",
    "colour": f"colour.npy -p photo {BLUR}",
    "counts": f"counts.npy {BLUR}",
    "salted": f"salted.npy {BLUR}",
    "faulty": f"faulty.npy {BLUR} --mask mask.npy",
    "channels": f"channels.npy --axes CYX {BLUR}",
    "tiles": f"wide.npy {BLUR} --tile 48",
    "crop": f"wide.npy {BLUR} --crop 50,4,24,20",
    "blind": "shaken.npy -k blind:size=9",
}


def write_inputs():
    rng = np.random.default_rng(0)

    def blocks(*counts):
        return np.kron(rng.uniform(30, 220, counts), np.ones((8, 8)))

    def soft(scene):
        return ndimage.gaussian_filter(scene, 1.2, axes=(-2, -1))

    def eight_bits(image):
        return rng.normal(image, 1.5).round().clip(0, 255).astype(np.uint8)

    def truth(name, scene):
        Path("truth").mkdir(exist_ok=True)
        np.save(f"truth/{name}.npy", scene.astype(np.float32))
        return scene

    grey = eight_bits(soft(truth("grey", blocks(5, 5))))
    faulty = eight_bits(soft(truth("faulty", blocks(5, 5) * 1.3))).astype(np.float32)
    faulty[:, :5], faulty[30, 30], faulty[12, 20] = 0, np.nan, 0
    arrays = {
        "grey": grey,
        "colour": np.moveaxis(eight_bits(soft(blocks(3, 4, 4))), 0, -1),
        "counts": rng.poisson(soft(truth("counts", blocks(8, 8) ** 2 / 100))).astype(np.uint16),
        "salted": np.where(rng.random(grey.shape) < 0.2, 255 * (grey % 2), grey),
        "faulty": faulty,
        "mask": (rng.random(grey.shape) > 0.05).astype(np.uint8),
        "channels": rng.normal(soft(blocks(2, 4, 4)), [[[1]], [[6]]]).astype(np.float32),
        "wide": eight_bits(soft(blocks(4, 24))),
        "shaken": eight_bits(ndimage.convolve(blocks(10, 10), np.eye(5) / 5)),
        "matrix": rng.normal(size=(16, 32)),
    }
    arrays["measurements"] = arrays["matrix"] @ (5.0 * (np.arange(32) % 15 == 3))
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)
    cells = 3000 * ndimage.gaussian_filter(1.0 * (rng.random((8, 20, 20)) > 0.98), 1) + 20
    voxels = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    stack = rng.poisson(cells).astype(np.uint16)
    tifffile.imwrite("stack.tif", stack, imagej=True, resolution=(8, 8), metadata=voxels)


def commands():
    for name, flags in RUNS.items():
        yield name, f"run {flags} --dtype float32"
    for path in sorted((Path(__file__).parents[2] / "presets/papers").glob("*.yaml")):
        sensing = "deblur sense" in path.read_text("utf-8")
        start = "sense matrix.npy measurements.npy" if sensing else "run grey.npy --dtype float32"
        yield path.stem, f"{start} -p papers/{path.stem} --max-iter 8"
