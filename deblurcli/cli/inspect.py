"""`deblur inspect`."""

import json
import math
import shutil
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from deblurcli.cli.text import printable, say
from deblurcli.cli.values import check_axes
from deblurcli.runtime.threads import hold_blas

if TYPE_CHECKING:
    from deblurcli.jobs.inspection import Inspection

_ORDERS: dict[str, Callable[["Inspection"], float | None]] = {
    "sharpness": lambda each: None if each.sharpness is None else -each.sharpness,
    "noise": lambda each: each.noise_level,
}
_OPTICS = {
    "mode": "{}",
    "na": "NA {:g}",
    "immersion": "immersion index {:g}",
    "wavelength": "emission {:g} nm",
    "excitation": "excitation {:g} nm",
    "pinhole": "pinhole {:.2g} Airy units",
    "magnification": "{:g}x",
    "processing": "processed by {}",
}
_FORMATS = {"planes": "a folder of planes", "jpeg12": "12-bit JPEG"}
_LABEL = 12


@click.command()
@click.argument(
    "inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(readable=False)
)
@click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too.")
@click.option("--stack", is_flag=True, help="Take each folder's files as the planes of one stack.")
@click.option(
    "--axes",
    metavar="LETTERS",
    callback=check_axes,
    help="What the input's axes are, such as ZYX; by default what it says.",
)
@click.option(
    "--sort",
    type=click.Choice(("name", *_ORDERS)),
    default="name",
    show_default=True,
    help="The order of the files. The sharpest or the least noisy comes first.",
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON line for each file.")
def inspect(
    inputs: tuple[str, ...],
    recursive: bool,
    stack: bool,
    axes: str | None,
    sort: str,
    as_json: bool,
) -> None:
    """Show what is read and measured of images, without writing.

    One file is described in full, with the preset that `deblur run` would choose and its likely
    time and memory. Several make a table. Sharpness is about 1 for an abrupt edge and less under
    a blur; it also depends on the scene, so compare it between frames of one scene.

    \b
    Examples:
      deblur inspect cells.nd2
      deblur inspect night/ --sort sharpness
    """
    hold_blas()
    from deblurcli.batch.inputs import find_inputs, find_stacks
    from deblurcli.jobs.inspection import inspected

    sources, notes = find_stacks(inputs) if stack else find_inputs(inputs, recursive)
    say(*notes)
    found = []
    for source in sources:
        found.append(each := inspected(source.path, axes))
        if each.error:
            say(f"failed {each.input}: {each.error}")
        if as_json and sort == "name":
            click.echo(_as_json(each))
    if key := _ORDERS.get(sort):
        found.sort(key=lambda each: (key(each) is None, key(each) or 0))
    read = [each for each in found if not each.error]
    if as_json:
        lines = map(_as_json, found * (sort != "name"))
    else:
        lines = map(printable, _table(read) if len(found) > 1 else _page(*read) if read else ())
    for line in lines:
        click.echo(line)
    if len(read) < len(found):
        raise click.exceptions.Exit(1)


def _as_json(found: "Inspection") -> str:
    from deblurcli.records.record import strict

    return json.dumps(strict(asdict(found)), allow_nan=False)


def _page(found: "Inspection") -> Iterator[str]:
    yield found.input
    width = shutil.get_terminal_size().columns
    for label, text in _facts(found):
        yield from textwrap.wrap(
            printable(text),
            width,
            initial_indent=f"  {label:{_LABEL}}",
            subsequent_indent=" " * (_LABEL + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )


def _facts(found: "Inspection") -> Iterator[tuple[str, str]]:
    from deblurcli.records.wording import noise_words

    several = f", the first of {found.images} images" * (found.images != 1)
    format = _FORMATS.get(str(found.format), str(found.format).upper())
    yield "image", f"{format}, {_size(found)} ({found.axes}), {found.dtype}{several}"
    if found.voxel_size:
        steps = ", ".join(f"{axis.lower()} {n:.4g}" for axis, n in found.voxel_size.items())
        yield "voxel size", f"{steps} micrometres"
    if found.arcseconds:
        yield "pixel scale", f"{found.arcseconds:.4g} arcseconds"
    for number, channel in enumerate(found.channels or (), 1):
        if words := list(_channel(channel, found.axes or "")):
            yield f"channel {number}", ", ".join(words)
    for number, noise in enumerate(found.noise or (), 1):
        yield "noise" + f" {number}" * (len(found.noise or ()) > 1), noise_words(noise)
    if found.saturation is not None:
        yield (
            "saturation",
            f"{_percent(found.saturation)} of the values" if found.saturation else "none",
        )
    yield (
        "sharpness",
        "too little structure to tell" if found.sharpness is None else f"{found.sharpness:.3f}",
    )
    yield "preset", f"{found.preset}: {found.reason}" if found.preset else f"none: {found.reason}"
    if found.advice:
        yield "to run it", found.advice
    if found.seconds and found.memory:
        yield "run", f"about {_time(found)} and {_memory(found)}"
    yield from (("warning", text) for text in found.warnings)


def _channel(channel: dict[str, Any], axes: str) -> Iterator[str]:
    if channel["name"] and ("C" in axes or "S" not in axes):
        yield channel["name"]
    yield from (_OPTICS[key].format(value) for key, value in (channel["optics"] or {}).items())


def _table(found: Sequence["Inspection"]) -> Iterator[str]:
    """The names come last, where they have all the room that is left."""
    rows = [["Sharp", "Noise", "Clipped", "Preset", "Time", "Size", "File"]]
    for each in found:
        rows.append(
            [
                "" if each.sharpness is None else f"{each.sharpness:.3f}",
                "" if each.noise_level is None else f"{each.noise_level:.3g}",
                _percent(each.saturation or 0),
                (each.preset or "none") + "*" * bool(each.advice),
                _time(each),
                _size(each),
                each.input,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, name in rows:
        yield "  ".join([*map(str.rjust, cells, widths), name])
    if any(each.advice for each in found):
        yield "* `deblur run` needs flags for these; `deblur inspect FILE` says which"


def _size(found: "Inspection") -> str:
    return "x".join(map(str, found.shape or ()))


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-4 or not share else "<0.01%"


def _time(found: "Inspection") -> str:
    if not (seconds := found.seconds):
        return ""
    return f"{math.ceil(seconds)} s" if seconds < 100 else f"{seconds / 60:.0f} min"


def _memory(found: "Inspection") -> str:
    return f"{(found.memory or 0) / 1e9:.1f} GB"
