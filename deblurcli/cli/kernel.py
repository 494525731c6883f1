"""`deblur kernel`: describe a kernel, and write it to a file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deblurcli.cli.text import printable, say
from deblurcli.errors import SettingsError

if TYPE_CHECKING:
    import numpy as np

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


@click.command("kernel")
@click.argument("spec")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    help="Write it as .npy (float64), .tif (float32), .png (16 bits, peak at white), "
    "or text (.txt, .csv, .tsv).",
)
def kernel(spec: str, output: Path | None) -> None:
    """Describe a kernel, and write it to a file.

    The kernel is shown as `run` uses it: scaled to sum 1, with its zero borders trimmed.
    A centroid away from 0 shifts the restored image by as much the other way.

    \b
    SPEC is one of these, with lengths in pixels:
      gaussian:sigma=S[,size=N]    soft focus
      disk:radius=R                defocus
      motion:length=L[,angle=A]    a streak, A degrees anticlockwise from horizontal
      box:size=N                   a uniform square
      rational[:size=N]            1 / (1 + i^2 + j^2)
      none                         no blur
      FILE                         .npy, TIFF, PNG or text

    \b
    Examples:
      deblur kernel motion:length=15,angle=30 -o streak.png
      deblur kernel measured.csv -o psf.npy
      deblur kernel psf.tif
    """
    from deblurcli.files.kernels import write_kernel
    from deblurcli.pipeline.kernel import build_psf
    from deblurcli.settings.load import dump_preset, load_preset

    preset = load_preset(None, {"kernel": spec})
    assert preset.kernel is not None
    psf = build_psf(preset.kernel)
    if output is not None:
        if output.exists() and any(map(output.samefile, _paths(dump_preset(preset)["kernel"]))):
            raise SettingsError(f"{output} is the kernel being read; choose another name for -o")
        if len(psf.taps) > 1:
            raise SettingsError("a kernel that varies across the image does not fit in one file")
        write_kernel(output, psf.taps[0])
    say(*(f"Warning: {warning}" for warning in psf.warnings))
    rows = [("kernel", spec), *_description(psf.taps)]
    if output is not None:
        rows.append(("written", str(output)))
    for label, text in rows:
        click.echo(f"{label:10}{printable(text)}")


def _paths(section: object) -> Iterator[str]:
    """The files that a dumped section names, at any depth."""
    if isinstance(section, dict):
        if section.get("path"):
            yield section["path"]
        section = list(section.values())
    if isinstance(section, list):
        for item in section:
            yield from _paths(item)


def _description(taps: "np.ndarray") -> Iterator[tuple[str, str]]:
    names = ("planes", "rows", "columns")[2 - taps.ndim :]
    yield "size", f"{' x '.join(map(str, taps.shape[2:]))} ({' x '.join(names)})"
    for region, channels in enumerate(taps, 1):
        if len(taps) > 1:
            yield "region", str(region)
        for channel, values in enumerate(channels, 1):
            if len(channels) > 1:
                yield "channel", str(channel)
            yield from _measures(values)


def _measures(values: "np.ndarray") -> Iterator[tuple[str, str]]:
    import numpy as np

    offsets = np.ix_(*(np.arange(n) - n // 2 for n in values.shape))
    means = [float((values * offset).sum()) for offset in offsets]
    sigmas = [
        math.sqrt(max((values * (offset - mean) ** 2).sum(), 0))
        for offset, mean in zip(offsets, means, strict=True)
    ]
    fwhms = [sigma * _FWHM_PER_SIGMA for sigma in sigmas]
    yield "sum", f"{values.sum():.6g}"
    yield "centroid", f"{_by_axis(means)} pixels from the centre (y points down)"
    yield "width", f"{_by_axis(sigmas)} pixels, as a standard deviation"
    yield "", f"{_by_axis(fwhms)} pixels, as the FWHM of a Gaussian that wide"


def _by_axis(values: list[float]) -> str:
    axes = "zyx"[-len(values) :]
    return ", ".join(f"{axis} {value:z.2f}" for axis, value in zip(axes, values, strict=True))
