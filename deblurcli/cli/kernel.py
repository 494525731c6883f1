"""`deblur kernel`: describe a kernel, and write it to a file."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deblurcli.cli import completion
from deblurcli.cli.text import printable, say
from deblurcli.cli.values import no_pipe
from deblurcli.errors import SettingsError

if TYPE_CHECKING:
    import numpy as np

    from deblurcli.settings.sections.kernels import KernelSettings

_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)


@click.command("kernel")
@click.argument("spec", callback=no_pipe, shell_complete=completion.kernels)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=_FILE,
    callback=no_pipe,
    help="Write it as .npy (float64), .fits, .tif (float32), .png (16 bits, peak at white), "
    "or text (.txt, .csv, .tsv).",
)
@click.option(
    "--prepare",
    is_flag=True,
    help="For a measured bead or star: remove the background and the noise, centre and trim.",
)
@click.option(
    "--background",
    metavar="LEVEL",
    type=float,
    help="Prepare with this background, in the file's units, instead of the border's.",
)
@click.option(
    "--like",
    metavar="IMAGE",
    type=_FILE,
    callback=no_pipe,
    help="Sample it at the pixel size of this image.",
)
@click.option(
    "--pixel-size",
    metavar="[Z,]XY",
    help="Sample it at this pixel size, in micrometres or like 300nm,130nm.",
)
@click.option(
    "--measured-at",
    metavar="[Z,]XY",
    help="The kernel's own pixel size, if its file has none or a wrong one.",
)
@click.option(
    "--plot",
    metavar="FILE.png",
    type=_FILE,
    callback=no_pipe,
    help="Draw it, with its frequency response.",
)
def kernel(
    spec: str,
    output: Path | None,
    prepare: bool,
    background: float | None,
    like: Path | None,
    pixel_size: str | None,
    measured_at: str | None,
    plot: Path | None,
) -> None:
    """Describe, prepare or draw a kernel, and write it to a file.

    The kernel is shown as `run` uses it: scaled to sum 1, with its zero borders trimmed.
    A centroid away from 0 shifts the restored image by as much the other way.

    \b
    SPEC is one of these, with lengths in pixels:
      gaussian:sigma=S[,size=N]    soft focus; or fwhm=W. sigma_z=S makes it a volume
      gaussian:sigma_x=S,sigma_y=S[,angle=A]
                                   an ellipse, turned A degrees anticlockwise
      airy:fwhm=W                  diffraction; or radius=R of the first dark ring
      moffat:fwhm=W[,beta=B]       a star under seeing
      widefield:na=A,wavelength=520nm,index=N[,pixel=130nm,step=300nm]
                                   a microscope, as a volume; planes=1 is flat
      confocal, spinning-disk      as widefield, with excitation=488nm,pinhole=1
      light-sheet                  as widefield, with thickness=3um
      multiphoton                  as widefield, with excitation=920nm for the wavelength
      disk:radius=R                defocus
      motion:length=L[,angle=A]    a streak, A degrees anticlockwise from horizontal
      box:size=N                   a uniform square
      rational[:size=N]            1 / (1 + i^2 + j^2)
      stars:image=FILE[,size=N]    from its stars or beads; grid=N follows the field
      edge:image=FILE[,size=N]     from a picture of one straight, slanted edge
      none                         no blur
      FILE                         .npy, TIFF, FITS, PNG, MATLAB or text
      FILE.mat[NAME]               one array of several, such as kernels.3
      FILE:plane=focus             one plane of a stack; FILE:oversample=4 bins it

    \b
    Examples:
      deblur kernel motion:length=15,angle=30 -o streak.png
      deblur kernel measured.csv -o psf.npy
      deblur kernel psf.tif --plot psf.png
      deblur kernel moffat:fwhm=2.1arcsec --like field.fits -o psf.fits
      deblur kernel bead.tif --prepare --like cells.tif -o psf.tif
    """
    from dataclasses import replace

    from deblurcli.cli.display import label
    from deblurcli.estimate.selection import settled_selection
    from deblurcli.files.images import read_image
    from deblurcli.image.selection import Selection
    from deblurcli.psf.measured.preparation import prepared, resampled
    from deblurcli.psf.measured.star_kernel import star_psf
    from deblurcli.psf.stated import with_axes_of, with_stated_optics
    from deblurcli.psf.storage import sampling, write_kernel
    from deblurcli.psf.table import build_psf, kernel_files
    from deblurcli.psf.taps import suited
    from deblurcli.settings.angles import has_angle
    from deblurcli.settings.loader import load_preset

    preset = load_preset(None, {"kernel": spec})
    assert preset.kernel is not None
    if preset.kernel.type == "blind":
        build_psf(preset.kernel)  # It says why there is none.
    _check_targets(output, plot, like, kernel_files(preset.kernel))
    wanted, own = _spacing(pixel_size, "--pixel-size"), _spacing(measured_at, "--measured-at")
    image = None if like is None else read_image(like)
    if has_angle(preset.kernel):
        scale = image.metadata.arcseconds if image else None
        if not scale:
            lack = f"{like} states none" if like else "name a FITS image with --like IMAGE"
            raise SettingsError(
                f"a width in arcseconds needs a pixel scale on the sky: {lack}; "
                "or give the width in pixels, without `arcsec`"
            )
        own = {"arcseconds": scale, **own}
    if image is not None:
        wanted = {**sampling(image), **wanted}
        if "X" not in wanted and "arcseconds" not in wanted:
            raise SettingsError(
                f"{like} does not state its pixel size; give --pixel-size instead, or leave out "
                "--like if the kernel was measured on pixels of the same size"
            )
    stated, notes = preset.kernel, list[str]()
    if image is not None:
        selection = Selection.of(image, settled_selection(preset.replace(bars="none"), image)[0])
        stated, notes = with_stated_optics(with_axes_of(preset.kernel, image), selection)
    rows = [("kernel", spec), *(("file", note) for note in notes), *_optics(stated)]
    if prepare or background is not None:
        psf, levels = prepared(preset.kernel, background)
        rows.append(("removed", f"a background of {', '.join(f'{v:z.5g}' for v in levels)}"))
    elif preset.kernel.type == "stars":
        psf, counts = star_psf(preset.kernel)
        rows.append(("averaged", f"{', '.join(map(str, counts))} stars or beads"))
    else:
        psf = build_psf(stated, wanted)
    if image is not None:
        psf = suited(psf, image.pixels.shape, image.axes)
    elif psf.as_channels and psf.as_channels.channels <= 4:
        psf = psf.as_channels
    psf = replace(psf, spacing={**psf.spacing, **own})
    if wanted:
        psf = resampled(psf, wanted)
    if len(psf.taps) > 1 and plot:
        raise SettingsError("a kernel that varies across the image has no single plot")
    sizes = [psf.spacing.get(axis, 0) for axis in "ZYX"[-len(psf.size) :]]
    rows += _description(psf.taps, sizes if all(sizes) else [])
    if output is not None:
        write_kernel(output, psf)
        rows.append(("written", str(output)))
    if plot is not None:
        from deblurcli.psf.plot import draw

        draw(plot, psf)
        rows.append(("drawn", str(plot)))
    say(*(f"{label(message).capitalize()}: {message}" for message in psf.warnings))
    for title, text in rows:
        click.echo(f"{title:10}{printable(text)}")


def _check_targets(
    output: Path | None, plot: Path | None, like: Path | None, sources: list[Path]
) -> None:
    from deblurcli.batch.guards import check_folders

    if plot is not None and plot.suffix.lower() != ".png":
        raise SettingsError(f"{plot}: --plot writes PNG; end the name in .png")
    if output and plot and output.resolve() == plot.resolve():
        raise SettingsError(f"{plot} is named by both -o and --plot")
    read = [(source, "kernel") for source in sources] + ([(like, "image")] if like else [])
    check_folders([source for source, _ in read], (), [*filter(None, (output, plot))], None)
    for flag, target in (("-o", output), ("--plot", plot)):
        for source, what in read:
            if target and target.exists() and source.exists() and target.samefile(source):
                raise SettingsError(
                    f"{target} is the {what} being read; choose another name for {flag}"
                )


def _spacing(text: str | None, flag: str) -> Mapping[str, float]:
    from deblurcli.settings.sections.microscopes import micrometres

    if text is None:
        return {}
    try:
        sizes = [micrometres(part) for part in text.split(",")]
    except ValueError as error:
        raise SettingsError(f"{flag}: {error}") from None
    if len(sizes) > 3:
        raise SettingsError(f"{flag} takes XY, or Z,XY, or Z,Y,X")
    if len(sizes) < 3:
        sizes.append(sizes[-1])
    return dict(zip("ZYX"[-len(sizes) :], sizes, strict=True))


def _optics(settings: "KernelSettings") -> Iterator[tuple[str, str]]:
    from deblurcli.psf.models.microscopes import lens_of
    from deblurcli.psf.stated import needs_optics
    from deblurcli.settings.sections.microscopes import Microscope

    if isinstance(settings, Microscope) and not needs_optics(settings):
        light = f"{lens_of(settings).wavelength * 1000:g} nm"
        yield "optics", f"NA {settings.na:g}, wavelength {light}, index {settings.index:g}"


def _description(taps: "np.ndarray", sizes: list[float]) -> Iterator[tuple[str, str]]:
    names = ("planes", "rows", "columns")[2 - taps.ndim :]
    yield "size", f"{' x '.join(map(str, taps.shape[2:]))} ({' x '.join(names)})"
    if sizes:
        yield "pixel", f"{_by_axis([1000 * size for size in sizes])} nm"
    for region, channels in enumerate(taps, 1):
        if len(taps) > 1:
            yield "region", str(region)
        for channel, values in enumerate(channels, 1):
            if len(channels) > 1:
                yield "channel", str(channel)
            yield from _measures(values, sizes)


def _measures(values: "np.ndarray", sizes: list[float]) -> Iterator[tuple[str, str]]:
    import numpy as np

    from deblurcli.estimate.neighbours import FWHM_PER_SIGMA
    from deblurcli.psf.measured.profile import fwhm

    offsets = np.ix_(*(np.arange(n) - n // 2 for n in values.shape))
    means = [float((values * offset).sum()) for offset in offsets]
    sigmas = [
        math.sqrt(max((values * (offset - mean) ** 2).sum(), 0))
        for offset, mean in zip(offsets, means, strict=True)
    ]
    fwhms = [sigma * FWHM_PER_SIGMA for sigma in sigmas]
    yield "sum", f"{values.sum():.6g}"
    yield "centroid", f"{_by_axis(means)} pixels from the centre (y points down)"
    yield "width", f"{_by_axis(sigmas)} pixels, as a standard deviation"
    yield "", f"{_by_axis(fwhms)} pixels, as the FWHM of a Gaussian that wide"
    widths = fwhm(values)
    yield "fwhm", f"{_by_axis(widths)} pixels, measured through the peak"
    if sizes:
        yield "", f"{_by_axis([1000 * w * s for w, s in zip(widths, sizes, strict=True)])} nm"


def _by_axis(values: list[float]) -> str:
    axes = "zyx"[-len(values) :]
    return ", ".join(f"{axis} {value:z.2f}" for axis, value in zip(axes, values, strict=True))
