"""What a run detected and chose, in one line each, for tables."""

from typing import Any

from deblurcli.batch.records import Record


def chosen(record: Record, section: str) -> str:
    """A section of the record's preset in the form of a SPEC, with rounded numbers."""
    return _spec(record.preset.get(section, "")) if record.preset else ""


def estimated(record: Record) -> str:
    """The fitted parameters of an estimated kernel, or else where it was saved."""
    return _spec(record.kernel_fit) if record.kernel_fit else record.kernel_file or ""


def _spec(value: Any) -> str:
    if isinstance(value, dict):
        keys = ",".join(
            f"{key}={_spec(item)}"
            for key, item in value.items()
            if key != "type" and item is not None
        )
        return ":".join(filter(None, (value.get("type"), keys)))
    if isinstance(value, list | tuple):
        return " + ".join(map(_spec, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):g}"
    return str(value)
