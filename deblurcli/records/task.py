"""One input and the files that belong to it."""

from dataclasses import dataclass
from pathlib import Path

from deblurcli.errors import SettingsError

KERNEL_SUFFIX = ".kernel.npy"
"""Follows an output's name, for the kernel that was estimated for it."""


@dataclass(frozen=True)
class Task:
    """One input, and the files that belong to it."""

    input: Path
    name: Path
    """The input's place in its tree."""
    output: Path
    format: str | None = None
    """None keeps the format of the input's content."""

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

    def written(self, kernel: bool = False) -> tuple[Path, ...]:
        """In the order in which they get their names."""
        return (self.record, self.log, *([self.kernel] if kernel else []), self.output)


def check_folder(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), None)
    if nearest and not nearest.is_dir():
        raise SettingsError(f"{nearest} is a file, so it cannot be a folder for the output")
