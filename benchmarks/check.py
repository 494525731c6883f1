"""What the check adds to a default restoration that passes it: `python benchmarks/check.py`."""

import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image
from scipy import ndimage

from deblurcli import restore
from deblurcli.pipeline import restoration
from deblurcli.pipeline.assembly import Assembly

CAMERA = Path(__file__).parents[1] / "sample_images" / "truth" / "camera.png"


def seconds(image):
    """Of the check, and of all the rest, in one restoration."""
    spent = {}

    def timed(function):
        def call(*arguments):
            start = time.perf_counter()
            value = function(*arguments)
            spent[function.__name__] = time.perf_counter() - start
            return value

        return call

    start = time.perf_counter()
    with (
        patch.object(Assembly, "run", timed(Assembly.run)),
        patch.object(restoration, "restore_channel", timed(restoration.restore_channel)),
    ):
        result = restore(image, "gaussian:sigma=2")
    assert (result.verdict, result.warnings) == ("good", ())
    check = spent["restore_channel"] - spent["run"]
    return check, time.perf_counter() - start - check


def main():
    truth = np.asarray(Image.open(CAMERA), float)
    print("| Side | The check, s | The rest, s | Added |\n|---|---|---|---|")
    for side in (256, 512, 1024):
        scene = np.pad(truth, (0, side), "symmetric")[:side, :side]
        image = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 2), 2)
        check, rest = np.median([seconds(image) for _ in range(5)], 0)
        print(f"| {side} | {check:.3f} | {rest:.2f} | {check / rest:.0%} |")


if __name__ == "__main__":
    main()
