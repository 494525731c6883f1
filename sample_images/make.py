"""Rebuild the samples: crop scikit-image's photographs and degrade them with `deblur degrade`."""

import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import color, data, transform

HERE = Path(__file__).parent


def halved(image: np.ndarray) -> np.ndarray:
    return transform.downscale_local_mean(image, (2, 2, 1)[: image.ndim])


def main() -> None:
    galaxies = color.rgb2gray(data.hubble_deep_field())[230:486, 300:556]
    samples = {
        "camera.png": (halved(data.camera()), np.uint8, "gaussian:sigma=2"),
        "astronaut.png": (halved(data.astronaut()), np.uint8, "gaussian:sigma=2"),
        "galaxies.tif": (2000 * galaxies, np.uint16, "poisson"),
        "coins.png": (data.coins()[20:276, 60:316], np.uint8, "impulse:density=0.2,sigma=1"),
    }
    for name, (image, dtype, noise) in samples.items():
        truth = HERE / "truth" / name
        truth.parent.mkdir(exist_ok=True)
        iio.imwrite(truth, image.round().astype(dtype))
        flags = ["-k", "gaussian:sigma=2", "--noise", noise, "--seed", "1", "--overwrite"]
        command = Path(sys.executable).with_name("deblur")
        subprocess.run(
            [command, "degrade", truth, "-o", HERE / "blurred" / name, *flags], check=True
        )


if __name__ == "__main__":
    main()
