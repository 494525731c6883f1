"""The kernel for one file, which may depend on the size of that file's pixels."""

from deblurcli.errors import SettingsError
from deblurcli.files.picture import Picture
from deblurcli.model.psf import Psf
from deblurcli.pipeline.kernel import build_psf, needs_spacing, with_spacing
from deblurcli.settings.preset import Preset

_UNCALIBRATED = (1.0, 1.0, 1.0)
"""What a record says of an image whose spacing is not known."""


def spacing_of(preset: Preset, source: Picture | None = None) -> dict[str, float]:
    """Micrometres by axis letter: the preset's if it gives any, else the file's."""
    if preset.spacing != "auto" and preset.spacing != _UNCALIBRATED:
        return dict(zip("ZYX", preset.spacing, strict=True))
    return dict(source.metadata.spacing) if source else {}


def common_psf(preset: Preset) -> Psf | None:
    """The kernel of every file, or None if each has its own."""
    if needs_spacing(preset.kernel) and not spacing_of(preset):
        return None
    return fitted(preset, None, None)[1]


def fitted(preset: Preset, psf: Psf | None, source: Picture | None) -> tuple[Preset, Psf]:
    """The preset with its kernel's sampling filled in, and that kernel: `psf` if it is known."""
    if preset.kernel is None:
        raise SettingsError("no kernel was given")
    kernel = with_spacing(preset.kernel, spacing_of(preset, source))
    return preset.replace(kernel=kernel), build_psf(kernel) if psf is None else psf
