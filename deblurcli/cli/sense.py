"""`deblur sense`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from deblurcli.cli import completion, options
from deblurcli.cli.values import no_pipe
from deblurcli.errors import SettingsError

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _level(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 <= value < float("inf"):
        raise click.BadParameter(f"must be finite and not negative, not {value:g}")
    return value


@click.command()
@click.argument("matrix", type=_FILE, callback=no_pipe)
@click.argument("measurements", type=_FILE, callback=no_pipe)
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False),
    default="restored/",
    show_default=True,
    help="A .npy, .csv, .tsv or .txt file, or a folder.",
)
@click.option(
    "--regulariser",
    "--regularizer",
    "regulariser",
    metavar="SPEC",
    multiple=True,
    shell_complete=completion.section("regulariser"),
    help="framelet, haar, tv or lp:p=0.5. By default the ℓ1 norm of the samples. Repeat it to "
    "add terms.",
)
@click.option(
    "--epsilon", type=float, callback=_level, metavar="X", help="The bound on ‖Mx − y‖; 0 if unset."
)
@click.option(
    "--sigma",
    type=float,
    callback=_level,
    metavar="X",
    help="The noise in each of the m measurements, for a bound of √m·sigma.",
)
@options.single("--noise", metavar="SPEC", help="gaussian:sigma=X, the same as --sigma X.")
@click.option("--bounds", metavar="LO,HI", help="Limits on the signal's values.")
@options.single(
    "-p",
    "--preset",
    shell_complete=completion.presets,
    metavar="NAME|FILE",
    help="A preset, or the .json record of an earlier run.",
)
@options.single(
    "--algorithm",
    shell_complete=completion.section("algorithm"),
    metavar="SPEC",
    help="auto, lp-proximity, gauss-seidel, jacobi, chambolle-pock or zbo.",
)
@click.option("--tol", metavar="X", help="Stop at this relative change; 0 never stops early.")
@click.option("--max-iter", metavar="N", help="Stop after this many iterations.")
@click.option(
    "--reference",
    type=_FILE,
    callback=no_pipe,
    help="The true signal, for the errors. It never affects the result.",
)
@click.option("--overwrite", is_flag=True, help="Replace an output that exists.")
@options.display_flags
def sense(
    matrix: Path,
    measurements: Path,
    output: str,
    epsilon: float | None,
    sigma: float | None,
    reference: Path | None,
    overwrite: bool,
    display: options.DisplayFlags,
    **sections: Any,
) -> None:
    """Recover a signal by compressed sensing.

    Finds the x of least regulariser with ‖Mx − y‖ ≤ epsilon. MATRIX is M, with a row for each
    measurement, and MEASUREMENTS is y, a row or a column; each is .npy or CSV. Beside the output
    go its record (.json) and its iteration log (.csv).

    \b
    Examples:
      deblur sense M.npy y.npy -o x.npy
      deblur sense M.csv y.csv --regulariser framelet --sigma 0.05 -o x.csv
      deblur sense M.npy y.npy --regulariser lp:p=0.5 --epsilon 1.1 --reference truth.npy
    """
    preset = _with_noise_bound(options.PresetFlags(**sections), epsilon, sigma).load()

    from deblurcli.batch.plan import Plan, protect
    from deblurcli.cli.display import PlainDisplay
    from deblurcli.jobs.job import attempt
    from deblurcli.jobs.sense_job import SenseJob, SensingRecord, sensing_task
    from deblurcli.pipeline.sensing import settle
    from deblurcli.records.resume import clear_leftovers

    job = SenseJob(settle(preset), matrix, reference)
    task = sensing_task(measurements, output)
    plan = Plan((task,), None)
    protect(plan, filter(None, (matrix, reference)))
    clear_leftovers(plan.tasks)
    screen = PlainDisplay(plan, display)
    screen.begin(task)
    record = attempt(job, task, overwrite=overwrite, watch=partial(screen.watch, task))
    screen.end(task, replace(record, psnr=None))  # A signal is judged by its errors, below.
    if isinstance(record, SensingRecord) and not display.quiet:
        figures = {
            "residual": record.residual,
            "relative error": record.relative_error,
            "largest error": record.max_error,
        }
        screen.write("  " + ", ".join(f"{k} {v:.3g}" for k, v in figures.items() if v is not None))
    if display.json:
        click.echo(record.to_json())
    if record.status == "failed":
        raise click.exceptions.Exit(1)


def _with_noise_bound(
    flags: options.PresetFlags, epsilon: float | None, sigma: float | None
) -> options.PresetFlags:
    """Whichever flag gives the bound replaces the preset's, however the preset gives it."""
    if sum(given is not None for given in (epsilon, sigma, flags.noise)) > 1:
        raise SettingsError("--epsilon, --sigma and --noise each set the noise bound; give one")
    if epsilon is not None:
        return replace(flags, noise="auto", fidelity=f"ball:radius={epsilon!r}")
    noise = flags.noise if sigma is None else f"gaussian:sigma={sigma!r}"
    return flags if noise is None else replace(flags, noise=noise, fidelity="ball")
