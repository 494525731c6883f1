"""`deblur compare`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from deblurcli.cli import completion, options, values

_FILE = values.ImageFile()


def _several_algorithms(command: Callable[..., Any]) -> click.Command:
    """Make the command, with a repeatable --algorithm in place of the one that `run` has."""
    made = click.command()(command)
    several = click.Option(
        ["--algorithm", "algorithms"],
        metavar="SPEC",
        multiple=True,
        shell_complete=completion.section("algorithm"),
        help="A method to race; repeat it. By default, several that can solve the problem.",
    )
    made.params = [several if each.name == "algorithm" else each for each in made.params]
    return made


@_several_algorithms
@click.argument("source", metavar="INPUT", type=_FILE)
@options.restoration_flags
@click.option("--mask", type=_FILE, help="An image whose zeros mark pixels that were not observed.")
@click.option("--reference", type=_FILE, help="The truth, for PSNR. It never affects the result.")
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False, path_type=Path),
    default="compared/",
    show_default=True,
    metavar="DIR",
    help="The folder for the CSV files and the plot.",
)
@options.display_flags
def compare(
    source: Path,
    settings: options.PresetFlags,
    algorithms: tuple[str, ...],
    mask: Path | None,
    reference: Path | None,
    output: Path,
    display: options.DisplayFlags,
) -> None:
    """Race several algorithms on one problem.

    Every method gets the same fidelity, weights and bounds. Each stops by its own rule, unless
    --tol 0 and --max-iter give all the same number of iterations.

    \b
    Examples:
      deblur compare blurred.png -k gaussian:sigma=2 --reference clean.png
      deblur compare blurred.png -k box:size=9 --algorithm fp2o --algorithm split-bregman
      deblur compare blurred.png -p mine.yaml --tol 0 --max-iter 300 -o race/
    """
    preset = settings.load()
    if preset.kernel is None:
        raise options.missing_kernel()

    from deblurcli.cli.outcome import deliver, progress_of
    from deblurcli.errors import InputError
    from deblurcli.experiments.compare import compare as run_race
    from deblurcli.experiments.folder import Folder
    from deblurcli.jobs.task_images import read_exposure
    from deblurcli.pipeline.choice import check_preset
    from deblurcli.psf.fit import common_psf, fit_kernel
    from deblurcli.psf.table import kernel_files
    from deblurcli.settings.loader import load_preset

    methods = [load_preset(None, {"algorithm": spec}).algorithm for spec in algorithms]
    for method in methods or [preset.algorithm]:
        check_preset(preset.replace(algorithm=method))
    psf = common_psf(preset)
    others = [Path(each) for each in (mask, reference, settings.preset) if each]
    reads = (source, *kernel_files(preset.kernel), *others)
    folder = Folder(output, f"{source.stem[:50]}-compare", reads)
    exposure = read_exposure(source, None, mask, reference)
    psf = psf or fit_kernel(preset, [exposure]).given
    folder.prepare()
    try:
        outcome = run_race(exposure, psf, preset, methods, progress_of(display))
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    deliver(outcome, folder, display, input=str(source))
