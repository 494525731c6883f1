"""`deblur degrade`."""

import click

from deblurcli.cli import options
from deblurcli.runtime.threads import hold_blas


@click.command()
@options.degradation_flags
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    show_default=True,
    help="With a file's name, it decides that file's noise.",
)
@options.file_flags("degraded/")
@options.display_flags
def degrade(
    settings: options.PresetFlags,
    files: options.FileFlags,
    display: options.DisplayFlags,
    seed: int,
) -> None:
    """Blur clean images and add noise.

    It reads the kernel, noise and boundary of the same presets as `deblur run`, so one file can
    describe both halves of an experiment. No noise is added unless some is named.

    \b
    Examples:
      deblur degrade clean.png -k gaussian:sigma=2 --noise gaussian:sigma=3 -o blurred.png
      deblur degrade truths/ -k disk:radius=3 --noise impulse:density=0.2 --seed 7
      deblur degrade cells.tif -k psf.tif --noise poisson --dtype float32
    """
    hold_blas()
    preset = settings.load()
    if preset.kernel is None:
        raise options.missing_kernel()

    from deblurcli.batch.plan import protect
    from deblurcli.cli.batch import work_through
    from deblurcli.cli.planning import planned
    from deblurcli.jobs.degrade_job import DegradeJob
    from deblurcli.pipeline.degradation import check_degradable
    from deblurcli.psf.fit import common_psf
    from deblurcli.psf.table import kernel_files
    from deblurcli.settings.stems import has_stem, with_stem

    check_degradable(preset)
    psf = None if has_stem(preset.kernel) else common_psf(preset)
    job = DegradeJob(preset, psf, seed, files.dtype or preset.dtype, files.axes)
    with planned(files, display) as plan:
        protect(plan, kernel_files(tuple(with_stem(preset.kernel, t.stem) for t in plan.tasks)))
        work_through(job, job.cost, plan, files, display)
