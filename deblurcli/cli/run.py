"""`deblur run`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deblurcli.cli import options, values
from deblurcli.cli.groups import GroupedCommand
from deblurcli.cli.text import say
from deblurcli.errors import SettingsError
from deblurcli.runtime.loading import defer_numpy_extras
from deblurcli.runtime.threads import hold_blas

if TYPE_CHECKING:
    from deblurcli.jobs.choosing import Choices
    from deblurcli.settings.preset import Preset


@click.command(cls=GroupedCommand)
@options.restoration_flags
@click.option(
    "--mask",
    type=values.ImageFile(stems=True),
    help="An image whose zeros mark pixels that were not observed; they are filled in.",
)
@click.option(
    "--variance",
    type=values.ImageFile(stems=True),
    help="An image of each pixel's noise variance. FILE[NAME] is an extension of a FITS file.",
)
@click.option(
    "--reference",
    type=values.ImageFile(folders=True, stems=True),
    help="The truth, a file or a folder, for PSNR, ISNR and SSIM. It never affects the result.",
)
@options.SCORE
@click.option(
    "--crop",
    metavar="X,Y,W,H",
    callback=values.parse_crop,
    help="Restore only this part, to try settings quickly: left, top, width and height.",
)
@click.option(
    "--save",
    metavar="WHAT",
    callback=values.parse_extras,
    help="With -p astronomy, also write any of points,starless,residual beside each output.",
)
@click.option(
    "--stretch/--no-stretch",
    default=None,
    help="Write a PNG or JPEG to look at: the sky dark, faint light lifted by an asinh curve. "
    "Its values are no longer the light.",
)
@click.option(
    "--estimate-once",
    is_flag=True,
    help="Choose the noise, the weights and a blind kernel once, and use them for every file.",
)
@options.file_flags("restored/", *options.RESOURCES, options.REPORT, options.STRICT)
@click.option(
    "--log-every",
    type=click.IntRange(min=1),
    metavar="N",
    help="Log the objective every N iterations. By default, every 20.",
)
@options.display_flags
def run(
    settings: options.PresetFlags,
    files: options.FileFlags,
    display: options.DisplayFlags,
    mask: Path | None,
    variance: Path | None,
    reference: Path | None,
    crop: tuple[int, ...] | None,
    save: tuple[str, ...],
    stretch: bool | None,
    estimate_once: bool,
    log_every: int | None,
) -> None:
    """Restore files, folders or globs.

    With neither -p nor -k, each file gets the preset that suits it: photo, microscopy or astronomy.
    Otherwise give a preset, or the blur with -k. The noise is measured, and the rest is chosen to
    suit it. A SPEC, type:key=value,key=value, replaces that section of the preset. Beside each
    output go its record (.json) and its iteration log (.csv). An INPUT of - is standard input. In
    -k, --reference, --mask and --variance, {stem} is each input's name without its suffix.

    \b
    Examples:
      deblur run shaken.jpg
      deblur run night/ -o sharp/ --report sharp/report.html
      deblur run cells.nd2 -p microscopy --dtype float32
      deblur run field.fits -p astronomy --stretch -o look.png
      deblur run blurred.png -k gaussian:sigma=2
      deblur run shaken.jpg -k motion:length=15,angle=30 -o sharp.png
      deblur run shaken.jpg -k blind --crop 800,600,400,400 -o trial.png
      deblur run scans/ -r -k psf.tif -p poisson -o sharp/
      deblur run 'night/*.tif' -k disk:radius=3 --regulariser tv:weight=0.5
      deblur run set/ -k 'kernels/{stem}.npy' --reference truths/ --score border=6
      deblur run shaken.jpg -p sharp.png.json -o again.png
    """
    hold_blas()
    choices = None if settings.preset or settings.kernel else _choices(settings, bool(save))
    preset = choices.usual if choices else settings.load()
    if preset.kernel is None:
        raise options.missing_kernel()
    defer_numpy_extras()

    from deblurcli.batch.plan import Plan, protect
    from deblurcli.cli.batch import work_through
    from deblurcli.cli.pipes import is_pipe
    from deblurcli.cli.planning import planned
    from deblurcli.files.crop import Crop
    from deblurcli.files.formats.table import format_of_name, is_fits
    from deblurcli.jobs.replaying import Replay
    from deblurcli.jobs.restore_job import RestoreJob
    from deblurcli.pipeline.choice import check_preset
    from deblurcli.psf.fit import common_psf
    from deblurcli.psf.table import kernel_files
    from deblurcli.records.replay import earlier_run
    from deblurcli.runtime.memory import reuse_freed_memory
    from deblurcli.settings.migration import outdated
    from deblurcli.settings.stems import has_stem

    reuse_freed_memory()
    check_preset(preset)
    if save and not preset.sky:
        raise click.UsageError("--save is for the sky model; add -p astronomy")
    if save and is_pipe(files.output):
        raise click.UsageError("--save writes beside the output, so -o must not be a pipe")
    psf = None if preset.kernel.type == "blind" or has_stem(preset.kernel) else common_psf(preset)
    dtype, axes, usual_format = files.dtype or (None if stretch else preset.dtype), files.axes, None
    preset = preset.replace(dtype=None)  # The record has it among the flags.
    if earlier := earlier_run(settings.preset):
        if not settings.kernel and psf is not None:
            earlier.check_kernel(psf, kernel_files(preset.kernel))
        mask, variance = mask or earlier.file("mask"), variance or earlier.file("variance")
        stretched = bool(earlier.flags.stretch)
        if stretch is None:  # An output that is named as data is not stretched unasked.
            stretch = stretched and _names_a_picture(files)
        if stretch == stretched:
            usual_format, dtype = earlier.format, dtype or earlier.dtype
        axes = axes or earlier.flags.axes
        crop = crop or earlier.crop()
    if stretch:
        if not _names_a_picture(files):
            raise click.UsageError("--stretch writes PNG or JPEG, as in -o look.png")
        if dtype not in (None, "uint8", "uint16"):
            raise click.UsageError(f"--stretch writes uint8 or uint16; leave out --dtype {dtype}")
        usual_format = usual_format or "png"
    part = Crop(*crop) if crop else None
    overruled = frozenset(key for key, value in vars(settings).items() if value)
    job = RestoreJob(
        preset,
        psf,
        mask,
        reference,
        dtype,
        log_every,
        axes,
        files.memory,
        crop=part,
        variance=variance,
        further=tuple(settings.load(n + 1) for n in range(earlier.further if earlier else 0)),
        warnings=outdated(settings.preset),
        stretch=bool(stretch),
        replay=Replay(earlier.record, overruled) if earlier else None,
        choices=choices,
    )
    with planned(files, display, usual_format) as plan:
        plan = replace(plan, tasks=tuple(replace(task, extras=save) for task in plan.tasks))
        protect(plan, job.also_reads(plan.tasks), files.report, kernels=job.blind)
        if files.report and settings.preset:
            protect(Plan((), None), [Path(settings.preset)], files.report)
        if estimate_once:
            from deblurcli.batch.pooled_settings import pooled_job

            job = pooled_job(job, plan, overwrite=files.overwrite, dry_run=files.dry_run)
        if (
            settings.preset in (None, "default")
            and not choices
            and not (settings.regulariser or display.quiet)
            and any(is_fits(format_of_name(task.input)) for task in plan.tasks)
        ):
            say("Hint: for stars, nebulae and galaxies, -p astronomy does better than the default.")
        work_through(job, job.cost, plan, files, display, summary=plan.summary)


def _choices(settings: options.PresetFlags, saving: bool) -> "Choices":
    """The presets that a file may get. Flags that suit none of them stop the run."""
    from deblurcli.estimate.discipline import PRESETS
    from deblurcli.jobs.choosing import Choices
    from deblurcli.pipeline.choice import check_preset

    presets: dict[str, Preset | str] = {}
    for name in PRESETS:
        try:
            check_preset(preset := replace(settings, preset=name).load())
            if saving and not preset.sky:
                raise SettingsError("--save is for the sky model; add -p astronomy")
            presets[name] = preset
        except SettingsError as error:
            presets[name] = str(error)
    if all(isinstance(each, str) for each in presets.values()):
        raise SettingsError(presets[PRESETS[0]])
    return Choices(presets)


def _names_a_picture(files: options.FileFlags) -> bool:
    """Whether the output's format is PNG or JPEG, or is left open."""
    from deblurcli.files.formats.table import format_of_name

    name = f"image.{files.format.lstrip('.')}" if files.format else files.output
    return format_of_name(name) in (None, "png", "jpeg")
