"""What became of one input: the `.json` beside an output, and a line of `--json`."""

import json
import math
import platform
import sys
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from deblurcli import __version__
from deblurcli.files.picture import Picture
from deblurcli.records.checksums import Checksums
from deblurcli.settings.parsing.document import MAX_RECORD_BYTES

RECORD_VERSION = 1
"""Rises when a key goes or changes its meaning. Keys may be added without it."""

Status = Literal["restored", "degraded", "skipped", "failed", "planned"]

_LIBRARIES = ("numpy", "scipy", "numba", "onnxruntime")


@dataclass(frozen=True)
class Requested:
    """What the user asked for, before any `auto` was resolved. None is a flag left out."""

    preset: str | None = None
    """The SHA-256 of its sections, the kernel aside."""
    dtype: str | None = None
    format: str | None = None
    axes: str | None = None
    mask: str | None = None
    """An absolute path."""
    blind: str | None = None
    """How the kernel was to be estimated."""
    variance: str | None = None
    """An absolute path."""
    input: str | None = None
    """An absolute path."""
    settings: dict[str, Any] | None = None
    """The sections that `preset` is the checksum of."""
    stretch: str | None = None
    """Its kind, `asinh`."""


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
    conflict: str | None = None
    """The warning that files were in this input's way, or that another's result was replaced."""
    verdict: str | None = None
    """`good`, `doubtful` or `unchanged`."""
    iterations: int | None = None
    stop_reason: str | None = None
    seconds: float | None = None
    solve_seconds: float | None = None
    objective: float | None = None
    psnr: float | None = None
    isnr: float | None = None
    ssim: float | None = None
    score: dict[str, Any] | None = None
    """How those three were taken: the fields of `Scoring`, and the `offset` that fitted best."""
    shape: tuple[int, ...] | None = None
    axes: str | None = None
    dtype: str | None = None
    format: str | None = None
    mask: str | None = None
    variance: str | None = None
    reference: str | None = None
    crop: tuple[int, ...] | None = None
    """X, Y, width and height of the part of the input that was restored."""
    voxel_size: dict[str, float] | None = None
    """Micrometres by axis letter, where they are known."""
    kernel_file: str | None = None
    """Where an estimated kernel was saved."""
    kernel_fit: dict[str, Any] | None = None
    """The parametric kernel that was fitted, as a `kernel` section."""
    field_file: str | None = None
    """Where all the kernels were saved, if the estimated blur varies over the image."""
    field_cause: str | None = None
    """Why it varies: `roll` or `lens`."""
    fwhm: tuple[float, float] | None = None
    """Under the sky model, a star's width in pixels in the input and in the result."""
    stretch: dict[str, Any] | None = None
    """Of an output whose values are no longer the light: the fields of its `Stretch`."""
    extras: dict[str, str] | None = None
    """Where the sky model's points, starless scene and residual were saved."""
    further: tuple[dict[str, Any], ...] | None = None
    """Of a file's later images: `name`, `shape`, `axes`, `voxel_size`, `verdict`, `preset`."""
    stages: tuple[dict[str, Any], ...] | None = None
    """Of the first plane or tile: each stage's `name`, and the iteration at its `end`."""
    chosen: dict[str, Any] | None = None
    """Without -p and -k: the `preset` and `dtype` that suited the file, and the `reason`."""
    seed: int | None = None
    preset: dict[str, Any] | None = None
    requested: Requested | None = None
    checksums: Checksums = field(default_factory=Checksums)
    versions: dict[str, str] = field(default_factory=_versions)
    traceback: str | None = None
    """Of a failure that is, or may be, a bug."""

    @property
    def done(self) -> bool:
        """Whether the output is the one that was asked for, made now or earlier."""
        return self.status == "restored" or (self.status == "skipped" and not self.conflict)

    def describing(self, output: Picture) -> Self:
        shape, dtype = output.pixels.shape, output.pixels.dtype.name
        return replace(self, shape=shape, axes=output.axes, dtype=dtype, format=output.format)

    def to_json(self, indent: int | None = None) -> str:
        """Strict JSON: a figure that is not finite becomes null."""
        content = {"record_version": RECORD_VERSION, **asdict(self)}
        return json.dumps(strict(content), indent=indent, allow_nan=False)


def read_record(path: Path) -> Record | None:
    """None unless the file is a record of ours."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_RECORD_BYTES:
            return None
        content = json.loads(path.read_bytes())
        if content["record_version"] != RECORD_VERSION or not isinstance(content["preset"], dict):
            return None
        content["checksums"] = _build(Checksums, content["checksums"])
        if content.get("requested") is not None:
            content["requested"] = _build(Requested, content["requested"])
        return _build(Record, content)
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return None


def _build(kind: Any, content: dict[str, Any]) -> Any:
    """Keys that a later version has added are ignored."""
    known = {each.name: content[each.name] for each in fields(kind) if each.name in content}
    for key, item in known.items() if kind is not Record else ():
        if item is not None and not isinstance(item, dict if key == "settings" else str):
            raise TypeError(f"{key} is of the wrong type")
    return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in known.items()})


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def section_spec(record: Record, section: str) -> str:
    """A section of the record's preset in the form of a SPEC, with rounded numbers."""
    return as_spec(record.preset.get(section, "")) if record.preset else ""


def kernel_spec(record: Record) -> str:
    """The fitted parameters of an estimated kernel, or else where it was saved."""
    saved = record.field_file or record.kernel_file or ""
    return as_spec(record.kernel_fit) if record.kernel_fit else saved


def score_spec(record: Record) -> str:
    """The `--score` that the record's figures were taken with."""
    used = record.score or {}
    pairs = ((key, used[key]) for key in ("peak", "channel", "border", "shift") if key in used)
    return ",".join(f"{key}={value}".removesuffix(".0") for key, value in pairs)


def as_spec(value: Any) -> str:
    """Plain data in the form of a SPEC, with rounded numbers."""
    if isinstance(value, dict):
        keys = ",".join(
            f"{key}={as_spec(item)}"
            for key, item in value.items()
            if key != "type" and item is not None
        )
        return ":".join(filter(None, (value.get("type"), keys)))
    if isinstance(value, list | tuple):
        return " + ".join(map(as_spec, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):g}"
    return str(value)
