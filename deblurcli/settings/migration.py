"""What a record of an earlier version needs: the keys that came later, with the values that repeat
its result, and a warning where it relied on something that has been replaced."""

import json
from functools import partial
from pathlib import Path
from typing import Any

_PRESET: dict[str, Any] = {
    "no_data": [],
    "declared": False,
    "unit_variance": "none",
    "mosaic": "declared",
    "channels": "all",
    "bars": "none",
}
_ENGINE = {"ramp": False, "coarse": False, "windows": False}
_SKY = {"joint": False}
"""A joint fit gives the scene the halo that a kernel lacks, which lowers the stars. A kernel that
is fitted to the stars is made anew with its halo, so its record does not need this."""
_KERNELS: dict[str, dict[str, Any]] = {
    "file": {"oversample": 1, "unwrap": False},
    "stars": {"method": "average"},
    **{kind: {"minima": 8} for kind in ("widefield", "light-sheet")},
    **{kind: {"minima": 8, "revision": 1} for kind in ("confocal", "spinning-disk")},
}

_EARLIER = ("0.1.0", "0.2.0")
_REPLACED_KEYS = ("reject_outliers", "reject_artefacts", "reweight", "inexact", "conserve_flux")
_REPLACED_PRIORS = ("learnt", "sky")
"""Those versions found faults, allowed for a misfit and guarded these priors in other ways."""


def outdated(source: object) -> tuple[str, ...]:
    """A warning if `source` names a record whose result this version does not repeat."""
    if not isinstance(source, str | Path) or Path(source).suffix.lower() != ".json":
        return ()
    try:
        record = json.loads(Path(source).read_bytes())
        version, preset = record["versions"]["deblur"], record["preset"]
        parts = [preset, *preset.get("per_channel", ())]
        keys = {key for part in parts for key in _REPLACED_KEYS if part["fidelity"].get(key)}
        terms = [term for part in parts for term in part["regulariser"] if isinstance(term, dict)]
        keys |= {term["type"] for term in terms} & {*_REPLACED_PRIORS}
        keys |= {"stars"} if _fits_stars(preset.get("kernel")) else set()
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return ()  # Loading it as a preset says what is wrong with it.
    if version not in _EARLIER or not keys:
        return ()
    return (
        f"the record relies on safeguards that have been replaced ({', '.join(sorted(keys))}), "
        f"so wherever they act, the result differs from that of version {version}",
    )


def has_outdated_kernel(versions: Any, preset: Any) -> bool:
    """Whether a record's kernel now comes out otherwise, from the same files."""
    known = isinstance(versions, dict) and isinstance(preset, dict)
    return known and versions.get("deblur") in _EARLIER and _fits_stars(preset.get("kernel"))


def _fits_stars(section: Any) -> bool:
    """Those versions chose and averaged the stars of a kernel in another way."""
    if isinstance(section, list):
        return any(map(_fits_stars, section))
    if not isinstance(section, dict):
        return False
    fitted = section.get("type") == "stars" and section.get("method") == "fit"
    return fitted or _fits_stars(section.get("kernels"))


def with_later_keys(preset: dict[str, Any]) -> dict[str, Any]:
    completed = partial(_with_sections, {} if _fits_stars(preset.get("kernel")) else _SKY)
    whole = _PRESET | completed(preset)
    if "kernel" in preset:
        whole["kernel"] = _kernel(preset["kernel"])
    if isinstance(channels := preset.get("per_channel"), list):
        whole["per_channel"] = list(map(completed, channels))
    return whole


def _with_sections(sky: dict[str, Any], sections: Any) -> Any:
    if not isinstance(sections, dict):
        return sections
    later = (
        {"algorithm": _with(_ENGINE, "auto", sections["algorithm"])}
        if "algorithm" in sections
        else {}
    )
    if isinstance(terms := sections.get("regulariser"), list):
        later["regulariser"] = [_with(sky, "sky", term) for term in terms]
    return sections | later


def _with(keys: dict[str, Any], kind: str, section: Any) -> Any:
    return keys | section if isinstance(section, dict) and section.get("type") == kind else section


def _kernel(section: Any) -> Any:
    if isinstance(section, list):
        return [_kernel(part) for part in section]
    if not isinstance(section, dict):
        return section
    inner = {"kernels": _kernel(section["kernels"])} if "kernels" in section else {}
    return _KERNELS.get(str(section.get("type")), {}) | section | inner
