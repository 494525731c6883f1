"""Keys that a record may lack because they came later, with the values that repeat its result."""

from typing import Any

_PRESET: dict[str, Any] = {"no_data": [], "declared": False, "unit_variance": "none"}
_ENGINE = {"ramp": False}
_KERNELS: dict[str, dict[str, Any]] = {"file": {"oversample": 1}, "stars": {"method": "average"}}


def with_later_keys(preset: dict[str, Any]) -> dict[str, Any]:
    whole = _PRESET | _with_algorithm(preset)
    if "kernel" in preset:
        whole["kernel"] = _kernel(preset["kernel"])
    if isinstance(channels := preset.get("per_channel"), list):
        whole["per_channel"] = list(map(_with_algorithm, channels))
    return whole


def _with_algorithm(sections: Any) -> Any:
    section = sections.get("algorithm") if isinstance(sections, dict) else None
    if not isinstance(section, dict) or section.get("type") != "auto":
        return sections
    return sections | {"algorithm": _ENGINE | section}


def _kernel(section: Any) -> Any:
    if isinstance(section, list):
        return [_kernel(part) for part in section]
    if not isinstance(section, dict):
        return section
    inner = {"kernels": _kernel(section["kernels"])} if "kernels" in section else {}
    return _KERNELS.get(str(section.get("type")), {}) | section | inner
