"""The flags that commands share, gathered into one frozen value for each topic."""

import functools
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deblurcli.cli import completion
from deblurcli.cli.text import say_notice
from deblurcli.cli.values import check_axes, last_given, parse_size
from deblurcli.errors import SettingsError
from deblurcli.runtime.notices import on_notice

if TYPE_CHECKING:
    from deblurcli.settings.preset import Preset

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_VERBOSE = "deblur.verbose"
_DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


@dataclass(frozen=True)
class PresetFlags:
    """A preset, and the flags that replace its sections."""

    preset: str | None = None
    kernel: tuple[str, ...] = ()
    noise: str | None = None
    boundary: str | None = None
    fidelity: str | None = None
    regulariser: tuple[str, ...] = ()
    strength: str | None = None
    linear_light: bool | None = None
    bounds: str | None = None
    algorithm: str | None = None
    precision: str | None = None
    tol: str | None = None
    max_iter: str | None = None
    spacing: str | None = None
    channels: str | None = None
    bars: str | None = None
    subject: str | None = None
    no_data: str | None = None
    mosaic: bool | None = None
    target_fwhm: str | None = None
    tile: str | None = None
    score: str | None = None

    def load(self, image: int = 0) -> "Preset":
        """The preset with the flags applied."""
        from deblurcli.settings.loader import load_preset
        from deblurcli.settings.sections.kernels import repeated

        overrides = {**asdict(self), "regulariser": list(self.regulariser) or None}
        *others, overrides["kernel"] = self.kernel or (None,)
        preset = load_preset(overrides.pop("preset"), overrides, image)
        if not others:
            return preset
        each = [load_preset(None, {"kernel": spec}).kernel for spec in self.kernel]
        return preset.replace(kernel=repeated(each))


@dataclass(frozen=True)
class FileFlags:
    inputs: tuple[str, ...]
    output: str
    recursive: bool
    format: str | None
    dtype: str | None
    overwrite: bool
    dry_run: bool
    jobs: int | None
    axes: str | None
    memory: int | None = None
    """Bytes of resident memory for the whole run."""
    scheduler: str | None = None
    report: Path | None = None
    strict: bool = False
    stack: bool = False
    files_from: str | None = None

    def __post_init__(self) -> None:
        if not self.inputs and self.files_from is None:
            raise click.UsageError("Missing argument 'INPUT...'; or give --files-from.")


@dataclass(frozen=True)
class DisplayFlags:
    json: bool = False
    quiet: bool = False
    verbose: bool = False


def missing_kernel() -> SettingsError:
    return SettingsError(
        "no kernel was given. Choose a preset that finds one, or describe the blur with -k:\n"
        "  -p photo                       a photograph: the blur is estimated\n"
        "  -p microscopy                  a stack whose file states its optics\n"
        "  -p astronomy                   a sky image: its own stars\n"
        "  -k gaussian:sigma=2            soft focus\n"
        "  -k disk:radius=4               defocus\n"
        "  -k motion:length=15,angle=30   straight motion\n"
        "  -k psf.tif                     a measured kernel\n"
        "  -k stars:image=field.fits      the average of stars or beads\n"
        "  -k blind                       unknown: `deblur run` estimates it\n"
        "  -k none                        no blur, only noise"
    )


def is_verbose(context: click.Context) -> bool:
    """Whether the subcommand that ran below `context` was given -v."""
    return context.meta.get(_VERBOSE, False)


def _note_verbose(context: click.Context, _: click.Parameter, value: bool) -> bool:
    context.meta[_VERBOSE] = value
    return value


def _pass_on_notices(_: click.Context, __: click.Parameter, quiet: bool) -> bool:
    on_notice(lambda text: None if quiet else say_notice(text))
    return quiet


def single(*names: str, **settings: Any) -> Decorator:
    """An option that holds one SPEC or preset, and warns if it is given several."""
    return click.option(*names, multiple=True, callback=last_given, **settings)


def _gathered(name: str, kind: type, *parameters: Decorator) -> Decorator:
    """Add `parameters` to a command, which receives them as one `kind` called `name`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gather(**given: Any) -> Any:
            own = {
                field.name: given.pop(field.name) for field in fields(kind) if field.name in given
            }
            return command(**given, **{name: kind(**own)})

        decorated: Callable[..., Any] = gather
        for add in reversed(parameters):
            decorated = add(decorated)
        return decorated

    return decorate


_DEGRADATION: tuple[Decorator, ...] = (
    click.option(
        "-k",
        "--kernel",
        multiple=True,
        shell_complete=completion.kernels,
        metavar="SPEC",
        help="The blur: gaussian:sigma=2, disk:radius=4, motion:length=15,angle=30, box:size=5, "
        "a file, or another type from `deblur kernel --help`. blind estimates it from the image. "
        "To give each channel its own kernel, repeat the flag in the channels' order.",
    ),
    single(
        "-p",
        "--preset",
        shell_complete=completion.presets,
        metavar="NAME|FILE",
        help="A shipped preset, such as photo, microscopy, astronomy or fast; a YAML file; or "
        "the .json record of an earlier run.",
    ),
    single(
        "--noise",
        shell_complete=completion.section("noise"),
        metavar="SPEC",
        help="The noise: auto, gaussian:sigma=2, impulse:density=0.1 or poisson:gain=1.",
    ),
    click.option(
        "--boundary",
        shell_complete=completion.section("boundary"),
        metavar="NAME",
        help="What lies outside the frame: unknown, symmetric, periodic, replicate or zero.",
    ),
)
_SOLUTION: tuple[Decorator, ...] = (
    single(
        "--fidelity",
        shell_complete=completion.section("fidelity"),
        metavar="SPEC",
        help="The cost of missing the data: auto, l2, l1, huber, ball or kl.",
    ),
    click.option(
        "--regulariser",
        "--regularizer",
        "regulariser",
        metavar="SPEC",
        multiple=True,
        shell_complete=completion.section("regulariser"),
        help="What is assumed of the sharp image: auto, none, or a term such as tv:weight=0.02. "
        "Repeat the flag to add terms.",
    ),
    click.option(
        "--strength",
        metavar="X",
        help="Scale the automatic weights: 2 is smoother, 0.5 is sharper and noisier.",
    ),
    click.option(
        "--linear-light/--no-linear-light",
        default=None,
        help="Undo the sRGB curve while restoring. For photographs with bright highlights.",
    ),
    click.option(
        "--target-fwhm",
        metavar="WIDTH",
        help="With -p astronomy: the width of a star in the result, in pixels or like 1.2arcsec; "
        "by default half the seeing.",
    ),
    click.option(
        "--channels",
        metavar="LIST",
        help="Restore these channels, by number from 1 or by name, and copy the others; or all. "
        "By default only transmitted light, such as brightfield, is copied.",
    ),
    click.option(
        "--subject",
        metavar="auto|X,Y,W,H|MASK",
        help="Estimate the blur on this part, and restore only it: what is softer than the rest, "
        "a rectangle, or where a mask is not black.",
    ),
    click.option(
        "--bars",
        metavar="TOP,BOTTOM",
        help="Copy so many rows at the top and at the bottom, such as an electron microscope's "
        "data bar; or find or none. By default they are found.",
    ),
    click.option(
        "--no-data",
        metavar="VALUE",
        help="The value that fills regions without data, such as 0; or auto or none.",
    ),
    click.option(
        "--mosaic/--no-mosaic",
        default=None,
        help="Whether the image is a colour camera's raw Bayer mosaic. By default its header "
        "or its pixels tell.",
    ),
    click.option("--bounds", metavar="LO,HI", help="Limits on the values, or auto or none."),
    single(
        "--algorithm",
        shell_complete=completion.section("algorithm"),
        metavar="SPEC",
        help="auto, the fastest; or gauss-seidel, jacobi, chambolle-pock, zbo, fista, fp2o, "
        "split-bregman, plad, iadmnd, iadmnda, pidal, primal-dual-dr, primal-dr, admm, "
        "lp-proximity, richardson-lucy or wiener.",
    ),
    click.option(
        "--precision", type=click.Choice(("float32", "float64")), help="The solver's number type."
    ),
    click.option(
        "--tol", metavar="X", help="Stop at this relative change of the image; 0 never stops early."
    ),
    click.option("--max-iter", metavar="N", help="Stop after this many iterations."),
    click.option(
        "--spacing",
        metavar="Z,Y,X",
        help="The size of a voxel, like 300nm,130nm,130nm; by default the kernel's or the file's. "
        "Bare numbers are proportions, or micrometres for a microscope's kernel.",
    ),
    click.option(
        "--tile",
        metavar="N",
        help="Work in tiles N pixels wide. auto tiles large images; none never does.",
    ),
)

degradation_flags = _gathered("settings", PresetFlags, *_DEGRADATION)
restoration_flags = _gathered("settings", PresetFlags, *_DEGRADATION, *_SOLUTION)

display_flags = _gathered(
    "display",
    DisplayFlags,
    click.option("--json", is_flag=True, help="Print results as JSON lines on standard output."),
    click.option(
        "-q",
        "--quiet",
        is_flag=True,
        callback=_pass_on_notices,
        help="Report only failures, and outputs that are lost or out of date.",
    ),
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        callback=_note_verbose,
        help="Report every setting that was used, and tracebacks.",
    ),
)


SCORE: Decorator = single(
    "--score",
    metavar="KEY=VALUE,...",
    help="How PSNR and SSIM are taken, as in peak=1,channel=y,border=6,shift=4. By default over "
    "all pixels, with a peak of 255 for an 8-bit reference and else its largest value.",
)
"""Beside `restoration_flags`, it replaces the `score` of the preset that they load."""


RESOURCES: tuple[Decorator, ...] = (
    click.option(
        "--memory",
        metavar="SIZE",
        callback=parse_size,
        help="The most memory for the whole run, such as 1GB; by default a share of what is free.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Send the work to this Dask scheduler; local starts a cluster on this machine.",
    ),
)


REPORT: Decorator = click.option(
    "--report",
    metavar="FILE.html",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    help="Write one self-contained web page that shows the results.",
)


STRICT: Decorator = click.option(
    "--strict",
    is_flag=True,
    help="Exit with status 3 if none failed, but a result is doubtful or an output's name was "
    "taken by another input or other settings.",
)


def file_flags(default_output: str, *more: Decorator) -> Decorator:
    return _gathered(
        "files",
        FileFlags,
        click.argument("inputs", metavar="INPUT...", nargs=-1, type=click.Path(readable=False)),
        click.option(
            "--files-from",
            metavar="FILE",
            type=click.Path(readable=False),
            help="Take inputs from this list, one a line; - is standard input. Each output keeps "
            "the folders of its input's path.",
        ),
        click.option(
            "-o",
            "--output",
            type=click.Path(readable=False),
            default=default_output,
            show_default=True,
            help="A file for one input file, else a folder that mirrors the inputs. - is "
            "standard output.",
        ),
        click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too."),
        click.option(
            "--stack",
            is_flag=True,
            help="Take each folder's files, in their names' order, as the planes of one stack.",
        ),
        click.option(
            "--format",
            metavar="NAME",
            help="png, tiff, jpeg, npy, fits, fits.gz, fits.bz2, nii, nii.gz or zarr. "
            "By default that of -o, else the input's.",
        ),
        click.option(
            "--dtype",
            type=click.Choice(_DTYPES),
            metavar="TYPE",
            help="uint8, uint16, float32 and so on; by default the input's. Values are not "
            "rescaled, except to keep a photograph's look in a narrower type.",
        ),
        click.option(
            "--axes",
            metavar="LETTERS",
            callback=check_axes,
            help="What the input's axes are, such as ZYX, TCYX or YXS; by default what it says.",
        ),
        click.option(
            "-j",
            "--jobs",
            type=click.IntRange(min=1),
            metavar="N",
            help="Work on N files at once. By default, as many as the cores and memory allow.",
        ),
        *more,
        click.option("--overwrite", is_flag=True, help="Replace outputs that exist."),
        click.option("--dry-run", is_flag=True, help="Show what would be written, and stop."),
    )
