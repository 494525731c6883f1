"""`-p OUT.json`: what a record holds beyond its preset, and whether its files are unchanged."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from deblurcli.errors import SettingsError
from deblurcli.files.formats.table import format_of_name, members
from deblurcli.psf.taps import Psf
from deblurcli.records.checksums import array_checksum, image_checksum
from deblurcli.records.record import Record, Requested, read_record
from deblurcli.settings.migration import has_outdated_kernel


@dataclass(frozen=True)
class Earlier:
    """An earlier run, whose flags apply again unless they are given anew."""

    path: Path
    record: Record

    @property
    def flags(self) -> Requested:
        record = self.record
        return record.requested or Requested(
            None, record.dtype, record.format, record.axes, record.mask
        )

    @property
    def format(self) -> str | None:
        """Only a conversion is carried, so that other inputs keep their own formats."""
        format = self.flags.format
        return None if format == format_of_name(self.record.input) else format

    @property
    def dtype(self) -> str | None:
        """That was asked for, or chosen."""
        chosen = self.record.chosen if isinstance(self.record.chosen, dict) else {}
        return self.flags.dtype or ("float32" if chosen.get("dtype") else None)

    @property
    def further(self) -> int:
        """How many images its file held after the first."""
        return len(self.record.further) if isinstance(self.record.further, tuple) else 0

    def crop(self) -> tuple[int, ...] | None:
        crop = self.record.crop
        if crop is None:
            return None
        whole = isinstance(crop, tuple) and all(type(n) is int and n >= 0 for n in crop)
        if not whole or len(crop) != 4 or not all(crop[2:]):
            raise SettingsError(f"{self.path}: its crop is not [x, y, width, height]")
        return crop

    def file(self, role: Literal["mask", "variance"]) -> Path | None:
        names = [Path(name) for each in (self.flags, self.record) if (name := getattr(each, role))]
        for path in names:
            present = all(member.is_file() for member in members(path))
            if present and image_checksum(path) == getattr(self.record.checksums, role):
                return path
        if names:
            raise SettingsError(
                f"{self.path}: its {role} {names[0]} is missing or has changed; "
                f"name one with --{role}"
            )
        return None

    def check_kernel(self, psf: Psf, files: list[Path]) -> None:
        if has_outdated_kernel(self.record.versions, self.record.preset):
            return
        if files and self.record.checksums.kernel not in (None, array_checksum(psf.taps)):
            raise SettingsError(
                f"{self.path}: the kernel in {', '.join(map(str, files))} has changed since that "
                "run; name it with -k to use it as it is now"
            )


def earlier_run(preset: str | None) -> Earlier | None:
    """None unless `preset` names a record."""
    record = read_record(Path(preset)) if preset else None
    return Earlier(Path(preset), record) if preset and record else None
