"""`deblur run`."""

from dataclasses import replace
from pathlib import Path

import click

from deblurcli.cli import options


@click.command()
@options.restoration_flags
@click.option(
    "--mask",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An image whose zeros mark pixels that were not observed; they are filled in.",
)
@click.option(
    "--reference",
    type=click.Path(exists=True, path_type=Path),
    help="The truth, a file or a folder, for PSNR, ISNR and SSIM. It never affects the result.",
)
@click.option(
    "--estimate-once",
    is_flag=True,
    help="Choose the noise and the weights once, from a sample, and use them for every file.",
)
@options.file_flags("restored/")
@click.option(
    "--log-every",
    type=click.IntRange(min=1),
    metavar="N",
    help="Log the objective every N iterations. By default, as often as is cheap.",
)
@options.display_flags
def run(
    settings: options.PresetFlags,
    files: options.FileFlags,
    display: options.DisplayFlags,
    mask: Path | None,
    reference: Path | None,
    estimate_once: bool,
    log_every: int | None,
) -> None:
    """Restore files, folders or globs.

    Only the kernel is needed: the noise is measured and the rest is chosen to suit it. A SPEC,
    type:key=value,key=value, replaces that section of the preset. Beside each output go its
    record (.json) and its iteration log (.csv).

    \b
    Examples:
      deblur run blurred.png -k gaussian:sigma=2
      deblur run shaken.jpg -k motion:length=15,angle=30 -o sharp.png
      deblur run scans/ -r -k psf.tif -p poisson -o sharp/
      deblur run 'night/*.tif' -k disk:radius=3 --regulariser tv:weight=0.5
      deblur run shaken.jpg -p sharp.png.json -o again.png
    """
    preset = settings.load()
    if preset.kernel is None:
        raise options.missing_kernel()

    from deblurcli.batch.plan import make_plan, protect
    from deblurcli.batch.restoring import Restoring
    from deblurcli.cli.working import work_through
    from deblurcli.pipeline.checks import check_preset
    from deblurcli.pipeline.kernel import build_psf

    check_preset(preset)
    job = Restoring(preset, build_psf(preset.kernel), mask, reference, files.dtype, log_every)
    plan = make_plan(files.inputs, files.output, recursive=files.recursive, format=files.format)
    protect(plan, job.also_reads(plan))
    if estimate_once:
        from deblurcli.batch.sharing import shared_preset

        job = replace(job, preset=shared_preset(job, plan))
    work_through(job, plan, files, display, summary=plan.summary)
