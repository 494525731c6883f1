"""One input and the files that belong to it."""

import re
from dataclasses import dataclass
from pathlib import Path

from deblurcli.errors import SettingsError
from deblurcli.files.formats.table import format_of_name, image_suffix
from deblurcli.settings.parsing.place import split_part

KERNEL_SUFFIX, FIELD_SUFFIX = ".kernel.npy", ".field.npz"
"""Follow an output's name, for the kernel that was estimated for it, and for all the kernels of a
blur that varies."""
COMPANION = re.compile(r"\.(kernel\.npy|field\.npz|(starless|residual)\.(fits|npy|tif))$")
"""The ends of the names of the images that a run may write beside its output."""


@dataclass(frozen=True)
class Task:
    """One input, and the files that belong to it."""

    input: Path
    name: Path
    """The input's place in its tree."""
    output: Path
    format: str | None = None
    """None keeps the format of the input's content."""
    extras: tuple[str, ...] = ()
    """The sky model's `points`, `starless` and `residual`, as far as they are asked for."""
    named: bool = False
    """Whether the user named the output itself, and not its folder."""
    listed: bool = False
    """Whether the input came from a list, so that `name` holds every folder of its path."""
    origin: str | None = None
    """The pipe that the input came from. `input` is then a scratch file."""
    destination: str | None = None
    """The pipe that the output goes to. `output` is then a scratch file."""

    @property
    def label(self) -> str:
        """The input as the user named it."""
        return self.origin or str(self.input)

    @property
    def stem(self) -> str:
        return stem_of(self.name)

    @property
    def source(self) -> str:
        """What tells this input from those of other runs, wherever they were started."""
        return self.origin or str(self.input.parent.resolve() / self.input.name)

    @property
    def record(self) -> Path:
        return self.output.with_name(self.output.name + ".json")

    @property
    def log(self) -> Path:
        return self.output.with_name(self.output.name + ".csv")

    @property
    def kernel(self) -> Path:
        """Written only if the kernel is estimated."""
        return self.output.with_name(self.output.name + KERNEL_SUFFIX)

    @property
    def field(self) -> Path:
        """Written only if the estimated blur varies."""
        return self.output.with_name(self.output.name + FIELD_SUFFIX)

    def extra(self, name: str) -> Path:
        """Layers hold floats, so they are TIFF unless the output is FITS or .npy."""
        format = self.format or format_of_name(self.output)
        format = format and format.partition(".")[0]
        suffix = (
            ".csv" if name == "points" else f".{format}" if format in ("fits", "npy") else ".tif"
        )
        return self.output.with_name(f"{self.output.name}.{name}{suffix}")

    def written(self, kernel: bool = False, field: bool = True) -> tuple[Path, ...]:
        """In the order in which they get their names. An estimated `kernel` may have a `field`."""
        return (
            self.record,
            self.log,
            *(self.kernel, self.field)[: kernel * (1 + field)],
            *map(self.extra, self.extras),
            self.output,
        )


def stem_of(path: Path) -> str:
    """What `{stem}` stands for."""
    return split_part(path)[0].name.removesuffix(image_suffix(path))


def check_folder(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), None)
    if nearest and not nearest.is_dir():
        raise SettingsError(f"{nearest} is a file, so it cannot be a folder for the output")
