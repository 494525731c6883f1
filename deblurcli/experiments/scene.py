"""The clean image of an experiment, and the problem that a paper's preset makes of it."""

from dataclasses import dataclass

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.sample import sample_of
from deblurcli.experiments.experiment import Request
from deblurcli.experiments.race import Entrant
from deblurcli.files.images import read_image
from deblurcli.image.layout import Layout
from deblurcli.image.quality import psnr
from deblurcli.image.source import Source
from deblurcli.model.problem import Problem
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.degradation import degrade_array
from deblurcli.pipeline.formulation import build_problem
from deblurcli.psf.table import build_psf
from deblurcli.settings.loader import load_preset
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.algorithms import AlgorithmSettings
from deblurcli.settings.shipped import PAPERS, shipped_folder

CAMERAMAN = "the 256×256 Cameraman"
_LEAST_SIDE = 32
"""Above the widest kernel of any experiment."""


@dataclass(frozen=True)
class Scene:
    pixels: np.ndarray
    """Grey, from 0 to 255."""
    notes: tuple[str, ...]

    def psnr(self, x: np.ndarray) -> float:
        return psnr(x[0], self.pixels, 255)


def load_scene(request: Request, theirs: str = CAMERAMAN) -> Scene:
    """`theirs` names the paper's image."""
    path = request.image or shipped_folder("sample_images") / "truth" / "camera.png"
    picture = read_image(path)
    layout = Layout(picture.pixels.shape, picture.axes)
    if np.prod(layout.stack) > 1:
        raise InputError(f"{path}: is a stack; the experiments need a single plane")
    if min(layout.extent) < _LEAST_SIDE:
        raise InputError(f"{path}: is too small; each side needs {_LEAST_SIDE} pixels")
    plane = layout.plane(picture.pixels, layout.indices()[0])
    if not np.isfinite(plane).all() or plane.min() < 0:
        raise InputError(f"{path}: holds negative, NaN or infinite pixels")
    grey = plane.mean(0, np.float64)
    if grey.min() == grey.max():
        raise InputError(f"{path}: is flat, so there is nothing to restore")
    notes = [
        f"The figures are comparable with the paper's only if this image is {theirs}."
        if request.image
        else f"This ran on a sample image, so the figures are not comparable with the paper's. "
        f"Give --image your copy of {theirs}."
    ]
    if (plane != plane[0]).any():
        notes.append("The colour channels were averaged.")
    if plane.dtype == np.uint8:
        return Scene(grey.round().astype(np.uint8), tuple(notes))
    notes.append("The image was scaled to a maximum of 255.")
    return Scene(grey * (255 / grey.max()), tuple(notes))


def paper_preset(name: str, request: Request) -> Preset:
    return load_preset(f"{PAPERS}/{name}", {"max_iter": request.max_iter})


def pose(clean: np.ndarray, preset: Preset, seed: int = 0) -> Problem:
    """Degrade as the preset says, without rounding, and state its problem."""
    assert preset.kernel is not None
    psf = build_psf(preset.kernel)
    observed = degrade_array(clean, "YX", psf, preset, np.random.default_rng(seed))[None]
    sample = sample_of(Source(observed, "SYX"), [()], psf.size)
    return build_problem(observed, psf, choose(preset, sample, psf))


def entrant(preset: Preset, algorithm: AlgorithmSettings, label: str | None = None) -> Entrant:
    """A method under the preset's stopping rule."""
    limits = preset.tolerances.settle()
    return Entrant(label or algorithm.type, algorithm, limits.tol, limits.max_iter)
