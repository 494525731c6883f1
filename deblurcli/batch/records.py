"""What became of one input: the `.json` beside an output, and a line of `--json`."""

import hashlib
import json
import math
import platform
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from deblurcli import __version__

RECORD_VERSION = 1
"""Rises when a key goes or changes its meaning. Keys may be added without it."""

Status = Literal["restored", "degraded", "skipped", "failed", "planned"]

_LIBRARIES = ("numpy", "scipy", "numba")


@dataclass(frozen=True)
class Checksums:
    """SHA-256 of each file's bytes, and of the kernel's shape and normalised values."""

    input: str | None = None
    kernel: str | None = None
    mask: str | None = None
    output: str | None = None


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"deblur": __version__, "python": platform.python_version(), **loaded}


@dataclass(frozen=True)
class Record:
    """Every record has every key; what does not apply is None."""

    input: str
    output: str
    status: Status
    error: str | None = None
    warnings: tuple[str, ...] = ()
    iterations: int | None = None
    stop_reason: str | None = None
    seconds: float | None = None
    solve_seconds: float | None = None
    objective: float | None = None
    psnr: float | None = None
    isnr: float | None = None
    ssim: float | None = None
    shape: tuple[int, ...] | None = None
    axes: str | None = None
    dtype: str | None = None
    format: str | None = None
    mask: str | None = None
    reference: str | None = None
    seed: int | None = None
    preset: dict[str, Any] | None = None
    checksums: Checksums = Checksums()
    versions: dict[str, str] = field(default_factory=_versions)
    traceback: str | None = None
    """Of a failure that is a bug."""

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON: a figure that is not finite becomes null."""
        content = {"record_version": RECORD_VERSION, **asdict(self)}
        return json.dumps(_strict(content), indent=indent, allow_nan=False)


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def array_checksum(array: np.ndarray) -> str:
    return hashlib.sha256(str(array.shape).encode() + array.astype("<f8").tobytes()).hexdigest()


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
