"""SHA-256 of files, images and arrays."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deblurcli.files.formats.table import members
from deblurcli.files.storage.folders import files_in
from deblurcli.settings.parsing.place import split_part


@dataclass(frozen=True)
class Checksums:
    """SHA-256 of each file's bytes, and of the kernel's shape and normalised values."""

    input: str | None = None
    kernel: str | None = None
    mask: str | None = None
    output: str | None = None
    log: str | None = None
    kernel_file: str | None = None
    variance: str | None = None
    points: str | None = None
    starless: str | None = None
    residual: str | None = None
    reference: str | None = None
    subject: str | None = None
    field_file: str | None = None


def file_checksum(path: Path) -> str:
    """A folder's is that of its files' names and checksums."""
    if path.is_dir():
        lines = (
            f"{each.relative_to(path).as_posix()} {file_checksum(each)}\n"
            for each in files_in(path)
        )
        return hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def image_checksum(path: Path) -> str:
    """That of its file, or of its files' checksums and the part that is named."""
    first, *others = map(file_checksum, members(path))
    others += filter(None, split_part(path)[1:])
    return hashlib.sha256("".join((first, *others)).encode()).hexdigest() if others else first


def array_checksum(array: np.ndarray) -> str:
    return hashlib.sha256(str(array.shape).encode() + array.astype("<f8").tobytes()).hexdigest()
