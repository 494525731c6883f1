"""Draw the README's pictures, before and after: `python -m benchmarks.pictures`."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

from benchmarks.peers import stacks
from deblurcli import restore
from deblurcli.cli.main import main
from deblurcli.model import srgb
from training.kernels import hand_paths, trace

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "images"


def save(name: str, before: np.ndarray, after: np.ndarray) -> None:
    both = np.hstack([before, np.full_like(before[:, :4], 255), after])
    Image.fromarray(both.round().clip(0, 255).astype(np.uint8)).save(FOLDER / name, quality=90)


def sample() -> None:
    blurred = ROOT / "sample_images" / "blurred" / "camera.png"
    with TemporaryDirectory() as folder:
        sharp = Path(folder, "sharp.png")
        main(
            ["run", str(blurred), "-k", "gaussian:sigma=2", "-o", str(sharp)], standalone_mode=False
        )
        save("sample.jpg", *(np.asarray(Image.open(each)) for each in (blurred, sharp)))


def photograph() -> None:
    rng, file = np.random.default_rng(0), io.BytesIO()
    shake = trace(9 * hand_paths(rng, 1)[0], 31, 0.6)
    light = ndimage.convolve(srgb.to_linear(data.astronaut(), 255), shake[..., None])
    shaken = rng.normal(srgb.to_srgb(light, 255), 1.5).round().clip(0, 255).astype(np.uint8)
    Image.fromarray(shaken).save(file, "JPEG", quality=92)
    shaken, part = np.asarray(Image.open(file)), np.s_[20:340, 70:390]
    save("photograph.jpg", shaken[part], restore(shaken, preset="photo").image[part])


def stack() -> None:
    counts, _ = stacks.observed((24, 160, 160), 2)
    spacing = (stacks.STEP, stacks.PIXEL, stacks.PIXEL)
    result = restore(counts, stacks.KERNEL, preset="microscopy", axes="ZYX", spacing=spacing)
    planes = (np.maximum(each[12] - float(stacks.OFFSET), 0) for each in (counts, result.image))
    shown = (255 * (each / np.percentile(each, 99.8)) ** 0.7 for each in planes)
    save("stack.jpg", *(ndimage.zoom(each, 2, order=1) for each in shown))


if __name__ == "__main__":
    sample()
    photograph()
    stack()
