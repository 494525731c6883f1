"""A run with neither a preset nor a kernel, in which each file gets the preset that suits it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from deblurcli.errors import InputError
from deblurcli.estimate.discipline import Suited, suited_by_format, suited_preset
from deblurcli.files.formats.table import format_of_content, output_format
from deblurcli.files.picture import Picture
from deblurcli.jobs.task_images import read_input
from deblurcli.psf.models.microscopes import usual_spec
from deblurcli.records.task import Task
from deblurcli.settings.preset import Preset

_KERNEL_FLAG = re.compile(r"(?<![\w-])-k (?=\S*[:.]\w|blind\b)")


class Choices(NamedTuple):
    presets: Mapping[str, Preset | str]
    """By their names, with the run's flags applied; or why those flags do not suit one."""

    @property
    def usual(self) -> Preset:
        return next(each for each in self.presets.values() if not isinstance(each, str))

    def preset(self, suited: Suited) -> Preset:
        assert suited.preset
        if isinstance(preset := self.presets[suited.preset], str):
            raise InputError(f"it was taken for {suited.reason}, but {preset}")
        return preset


def suited(path: Path, axes: str | None) -> Suited:
    """Raises InputError, with what to type, if no preset can be chosen."""
    if by_format := suited_by_format(format_of_content(path)):
        return by_format
    found = suited_preset(picture := read_input(path, axes))
    if found.preset is None:
        raise InputError(f"no preset was chosen, because {found.reason}; {what_to_type(picture)}")
    return found


def what_to_type(picture: Picture) -> str:
    optics = usual_spec(picture.metadata.spacing, flat=not {"Z", "Q"} & set(picture.axes))
    return (
        f"add -p photo for a photograph, -p astronomy for a sky, -p microscopy -k {optics} with "
        "your own optics for fluorescence, or the blur itself, like -k gaussian:sigma=1.5"
    )


def output_type(chosen: Suited, picture: Picture, task: Task) -> str | None:
    """Restored stars and spots are higher than blurred ones, so they are kept as floats."""
    holds_floats = (task.format or output_format(picture.format)) not in ("png", "jpeg")
    integers = picture.pixels.dtype.kind != "f"
    return "float32" if chosen.preset != "photo" and holds_floats and integers else None


def entry(chosen: Suited | None, dtype: str | None) -> dict[str, str | None] | None:
    """For the record's `chosen`."""
    return {**chosen._asdict(), "dtype": dtype} if chosen else None


def advised(message: str, chosen: Suited | None) -> str:
    """Naming a kernel turns the choice off, so advice to do so must name the preset too."""
    if chosen is None or "-p " in message:
        return message
    return _KERNEL_FLAG.sub(f"-p {chosen.preset} -k ", message)
