"""`deblur reproduce`."""

import json
from pathlib import Path

import click

from deblurcli.cli import completion, options
from deblurcli.cli.values import no_pipe
from deblurcli.errors import SettingsError


@click.command()
@click.argument(
    "name",
    metavar="[EXPERIMENT]",
    required=False,
    shell_complete=completion.offering(completion.experiment_names),
)
@click.option(
    "--image",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    callback=no_pipe,
    help="Your copy of the paper's clean image. By default a sample, whose figures differ.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False, path_type=Path),
    default="reproduced/",
    show_default=True,
    metavar="DIR",
    help="The folder for the CSV files and the plot.",
)
@click.option(
    "--max-iter", type=click.IntRange(min=1), metavar="N", help="Replace the iteration limit."
)
@click.option(
    "--trials", type=click.IntRange(min=1), metavar="N", help="Average a table over N draws."
)
@options.display_flags
def reproduce(
    name: str | None,
    image: Path | None,
    output: Path,
    max_iter: int | None,
    trials: int | None,
    display: options.DisplayFlags,
) -> None:
    """Rerun a published experiment, or list them.

    Our figures are printed beside the paper's. The classic test images cannot be shipped, so
    the two are comparable only with --image.

    \b
    Examples:
      deblur reproduce
      deblur reproduce dissertation-4.1 --image cameraman.png
      deblur reproduce oconnor-5.2 --max-iter 1000 -o figures/
    """
    if name is None:
        _list(display.json)
        return

    from deblurcli.cli.outcome import deliver, progress_of
    from deblurcli.experiments.catalogue import find
    from deblurcli.experiments.experiment import Request
    from deblurcli.experiments.folder import Folder

    experiment = find(name)
    if image and not experiment.takes_image:
        raise SettingsError(f"{experiment.name} makes its own data and takes no --image")
    folder = Folder(output, experiment.name, (image,) if image else ())
    folder.prepare()
    outcome = experiment.run(Request(image, trials, max_iter, progress_of(display)))
    about = {"experiment": experiment.name, "source": experiment.source}
    deliver(outcome, folder, display, **about, image=str(image) if image else None)


def _list(as_json: bool) -> None:
    from deblurcli.experiments.catalogue import EXPERIMENTS

    width = max(map(len, EXPERIMENTS))
    for name, each in EXPERIMENTS.items():
        data = {"experiment": name, "source": each.source, "title": each.title}
        click.echo(json.dumps(data) if as_json else f"{name:{width}}  {each.title} ({each.source})")
