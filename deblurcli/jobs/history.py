"""What was done to an image, in a few lines for its own header."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from deblurcli.pipeline.result import Result
from deblurcli.records.record import as_spec
from deblurcli.records.task import FIELD_SUFFIX, KERNEL_SUFFIX
from deblurcli.settings.loader import dump_preset


def history_of(result: Result, arcseconds: float | None) -> Iterator[str]:
    """Only what a repeat from the record shares, so no dates and no folders."""
    preset = dump_preset(result.preset)
    terms = () if preset["regulariser"] == "none" else preset["regulariser"]
    yield f"kernel {as_spec(_brief(preset['kernel']))}"
    yield (
        f"fidelity {result.preset.fidelity.type}, "
        f"regulariser {as_spec([term['type'] for term in terms])}"
    )
    if result.preset.mosaic is True:
        yield "restored as a Bayer mosaic"
    if sky := result.preset.sky:
        fwhm = float(sky.fwhm)
        angle = f", {fwhm * arcseconds:.3g} arcsec" if arcseconds else ""
        yield f"target FWHM {fwhm:.3g} pixels{angle}"
    yield f"verdict {result.verdict}"


def _brief(value: Any) -> Any:
    """A kernel section with its files by name. An estimate is `blind`, saved or not."""
    if isinstance(value, list):
        return list(map(_brief, value))
    if not isinstance(value, dict):
        return PurePath(value).name if isinstance(value, str) else value
    if value.get("path", "").endswith((KERNEL_SUFFIX, FIELD_SUFFIX)):
        return "blind"
    return {key: _brief(item) for key, item in value.items()}
