"""PSNR and cost of the presets on the project's samples, beside TV tuned on the truth.

python benchmarks/quality.py
"""

import io
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from deblurcli import restore
from deblurcli.files.images import read_image
from deblurcli.files.pixels import cast
from deblurcli.image.quality import peak_of, psnr

SAMPLES = Path(__file__).parents[1] / "sample_images"
KERNEL = "gaussian:sigma=2"
PRESETS = ("fast", "default", "best")
RIVALS = {
    "camera.png": ("l2", 0.06),
    "astronaut.png": ("l2", 0.06),
    "galaxies.tif": ("kl", 0.002),
    "coins.png": ("l1", 0.03),
}


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, tuple[str, float]]]:
    for name, rival in RIVALS.items():
        blurred, truth = (read_image(SAMPLES / side / name).pixels for side in ("blurred", "truth"))
        yield name, blurred, truth, rival
        if rival[0] == "l2":
            file = io.BytesIO()
            Image.fromarray(blurred).save(file, "JPEG", quality=80)
            yield f"{name} as JPEG 80", np.array(Image.open(file)), truth, rival


def score(image: np.ndarray, truth: np.ndarray) -> float:
    return psnr(cast(image, truth.dtype), truth, peak_of(truth))


def tuned_tv(image: np.ndarray, truth: np.ndarray, fidelity: str, weight: float) -> float:
    terms = (f"tv:weight={weight * 2 ** (step / 2)}" for step in range(-6, 9))
    return max(
        score(restore(image, KERNEL, fidelity=fidelity, regulariser=t).image, truth) for t in terms
    )


def seconds(image: np.ndarray, preset: str) -> float:
    start = time.perf_counter()
    restore(image, KERNEL, preset=preset)
    return time.perf_counter() - start


def main() -> None:
    print("| Sample | Input | Tuned TV | `fast` | `default` | `best` | Cost over `fast` |")
    print("|---" * 7 + "|")
    for name, blurred, truth, rival in cases():
        ours = [score(restore(blurred, KERNEL, preset=p).image, truth) for p in PRESETS]
        figures = (score(blurred, truth), tuned_tv(blurred, truth, *rival), *ours)
        fast, default, best = np.min([[seconds(blurred, p) for p in PRESETS] for _ in range(2)], 0)
        cells = " | ".join(f"{figure:.2f}" for figure in figures)
        print(f"| {name} | {cells} | {default / fast:.1f}, {best / fast:.0f} |", flush=True)


if __name__ == "__main__":
    main()
