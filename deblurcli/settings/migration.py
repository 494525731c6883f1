"""Keys that a record may lack because they came later, with the values that repeat its result."""

from typing import Any

_PRESET: dict[str, Any] = {"no_data": [], "declared": False, "unit_variance": "none"}
_KERNELS: dict[str, dict[str, Any]] = {"file": {"oversample": 1}, "stars": {"method": "average"}}


def with_later_keys(preset: dict[str, Any]) -> dict[str, Any]:
    return _PRESET | preset | ({"kernel": _kernel(preset["kernel"])} if "kernel" in preset else {})


def _kernel(section: Any) -> Any:
    if isinstance(section, list):
        return [_kernel(part) for part in section]
    if not isinstance(section, dict):
        return section
    inner = {"kernels": _kernel(section["kernels"])} if "kernels" in section else {}
    return _KERNELS.get(str(section.get("type")), {}) | section | inner
