"""What the page says of one image: its row in the table, and its details."""

import csv
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any

from deblurcli.files.storage.limits import within
from deblurcli.image.exposure import Exposure
from deblurcli.psf.fit import fit_kernel
from deblurcli.records.record import Record, section_spec
from deblurcli.records.task import Task
from deblurcli.records.wording import noise_words
from deblurcli.report.pair import BeforeAfter, residual
from deblurcli.report.pictures import Sizes, comparison, kernel_views, residual_view
from deblurcli.report.stack import stack_views
from deblurcli.settings.loader import load_preset

_SECTIONS = (
    *("kernel", "noise", "fidelity", "regulariser", "boundary"),
    *("bounds", "algorithm", "tolerances", "precision"),
)
_FACTS = (
    "verdict",
    "variance",
    "input",
    "output",
    "kernel_file",
    "field_file",
    "crop",
    "mask",
    "reference",
    "dtype",
    "stop_reason",
)
_POINTS = 120


def row_of(task: Task, record: Record, problems: list[str]) -> dict[str, Any]:
    figures = {key: getattr(record, key) for key in ("iterations", "seconds", "psnr", "isnr")}
    return {
        "name": str(task.name),
        "status": record.status,
        "verdict": record.verdict,
        "error": record.error,
        "warnings": [*record.warnings, *problems],
        "size": " × ".join(map(str, record.shape or ())),
        "noise": noise_words(record.preset["noise"]) if record.iterations and record.preset else "",
        **{key: _finite(value) for key, value in figures.items()},
    }


def details_of(
    task: Task, record: Record, sizes: Sizes | None, memory: int | None
) -> dict[str, Any]:
    """Whatever can be shown; `problems` names the rest. Without `sizes` there are no pictures."""
    facts = {key: section_spec(record, key) for key in _SECTIONS}
    if record.preset and record.preset.get("per_channel"):
        facts["per_channel"] = section_spec(record, "per_channel")
    facts["bounds"] = facts["bounds"].replace(" + ", " to ").replace("None", "no limit")
    facts |= {key: str(getattr(record, key) or "") for key in _FACTS}
    problems: list[str] = []
    details: dict[str, Any] = {
        "facts": [[key.replace("_", " "), text] for key, text in facts.items() if text],
        "problems": problems,
    }
    if record.status not in ("restored", "skipped") or record.preset is None:
        return details
    if sizes is None:
        return details | {"note": "The page is full, so this image has no pictures."}
    with _excused("the convergence curve", problems):
        stages = [(str(each["name"]), int(each["end"])) for each in record.stages or ()]
        details["curves"] = _curves(task.log, [end for _, end in stages] or [math.inf])
        details["stages"] = stages * (len(stages) > 1)
        details["partial"] = bool(stages) and stages[-1][1] < (record.iterations or 0)
    with _excused("the pictures", problems), within(memory, task.output.parent):
        pair = BeforeAfter(task, record)
        shown, box = comparison(pair, sizes)
        details |= shown
        volume = False
        with _excused("the kernel or the residual", problems):
            preset = load_preset(task.record)
            psf = fit_kernel(preset, [Exposure(pair.source)]).psf
            volume = len(psf.size) == 3
            details["kernels"] = kernel_views(psf, sizes)
            if not pair.rescaled:  # Its values cannot be blurred again.
                details["residual"] = residual_view(residual(pair, box, psf, preset), sizes)
        with _excused("the stack", problems):
            details["stack"] = stack_views(pair, record, volume, sizes)
    return details


@contextmanager
def _excused(what: str, problems: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # One image must not cost the whole page.
        problems.append(f"the report cannot show {what}: {error or type(error).__name__}")


def _curves(log: Path, ends: Sequence[float]) -> dict[str, list[tuple[int, float]]]:
    """Of the first plane or tile, whose stages end at these iterations.

    The objective is given above its least value, and only for the stage that minimises it.
    """
    with log.open(encoding="utf-8", newline="") as file:
        rows = list(takewhile(lambda row: int(row["iteration"]) <= ends[-1], csv.DictReader(file)))
    curves = {}
    for key, end in {"change": ends[-1], "objective": ends[0], "psnr": ends[-1]}.items():
        points = [(int(row["iteration"]), float(row[key] or "nan")) for row in rows]
        points = [(n, v) for n, v in points if n <= end and math.isfinite(v)]
        points = [(n, v) for n, v in points if key != "change" or v > 0]
        if len(points) > 1:
            points = [*points[: -1 : math.ceil(len(points) / _POINTS)], points[-1]]
            least = min(value for _, value in points) if key == "objective" else 0
            curves[key] = [(n, float(f"{value - least:.6g}")) for n, value in points]
    return curves


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
