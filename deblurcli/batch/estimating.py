"""A kernel that is estimated from the inputs, and saved so that the run can be repeated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.batch.cropping import Crop, whole
from deblurcli.files.picture import Picture
from deblurcli.model.psf import Psf
from deblurcli.pipeline.kernel import psf_from_array
from deblurcli.pipeline.source import Source
from deblurcli.settings.kernels import BlindKernel
from deblurcli.settings.preset import Preset

_SIDE = 512
"""A smaller crop is widened to about this, as it says too little of the kernel."""


@dataclass(frozen=True)
class Estimated:
    values: np.ndarray
    """What is saved."""
    warnings: tuple[str, ...]
    fit: dict[str, Any] | None
    """The parametric kernel that was fitted, as a `kernel` section."""

    @property
    def psf(self) -> Psf:
        """As it will be read back: normalising again can change the last bit."""
        axes = "ZYX"[-self.values.ndim :]
        return replace(psf_from_array(self.values, axes), warnings=self.warnings)

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.save(file, self.values)


def evidence(
    picture: Picture, mask: np.ndarray | None, crop: Crop | None, preset: Preset
) -> Source:
    """The part of an input that its kernel is estimated from."""
    part = whole(picture)
    if crop:
        part = crop.widened(picture, max(_SIDE - min(crop.width, crop.height), 0) // 2)
    picture = part.picture(picture)
    mask = None if mask is None else part.of(mask, picture.axes)
    return Source(
        picture.pixels, picture.axes, mask, picture.alpha, linear_light=preset.linear_light
    )


def estimate(sources: Sequence[Source], preset: Preset) -> tuple[Preset, Estimated]:
    """The preset to restore with, and the kernel."""
    from deblurcli.pipeline.blind import allowing_for_error, estimate_psf

    assert isinstance(preset.kernel, BlindKernel)
    found = estimate_psf(sources, preset.kernel)
    fit = found.fitted.model_dump(mode="json", exclude_none=True) if found.fitted else None
    values = np.ascontiguousarray(found.psf.taps[0, 0], np.float64)
    return allowing_for_error(preset, found), Estimated(values, found.psf.warnings, fit)
