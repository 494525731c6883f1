"""One self-contained HTML file, written an image at a time."""

import base64
import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

from deblurcli import __version__
from deblurcli.batch.plan import Plan
from deblurcli.errors import SettingsError
from deblurcli.files.storage.atomic import replacing
from deblurcli.records.sheets import Spool
from deblurcli.report.entry import details_of, row_of
from deblurcli.report.pictures import Sizes

_SIGNATURE = b"<!doctype html>\n<!-- deblur report -->"
_PICTURE_BYTES = 60_000_000


def check_target(path: Path, plan: Plan, also_read: Iterable[Path], overwrite: bool) -> None:
    """Refuse a path that the report must not, or cannot, be written to."""
    used = [p for task in plan.tasks for p in (task.input, task.output, task.record, task.log)]
    used += also_read
    target = path.resolve()
    if any(each.resolve() == target for each in filter(None, (*used, plan.summary, plan.folder))):
        raise SettingsError(f"--report {path}: this run already reads or writes that path")
    if path.is_dir():
        raise SettingsError(f"--report {path}: is a folder; name a file, such as report.html")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SettingsError(f"--report {path}: {folder} is not a folder that can be written to")
    if os.path.lexists(path) and not overwrite and not _is_report(path):
        raise SettingsError(f"--report {path}: is not a report of ours; --overwrite replaces it")


def write_report(path: Path, records: Spool, memory: int | None = None) -> None:
    style, script = _asset("page.css"), "".join(map(_asset, ("slider.js", "stack.js", "page.js")))
    hashes = {"style_hash": _hash(style), "script_hash": _hash(script)}
    page = Template(_asset("page.html"))
    text = page.substitute(hashes, style=style, script=script, version=__version__)
    head, tail = text.split("<!-- data -->")
    sizes, spent = Sizes.for_batch(len(records.places)), 0
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(head.encode())
        for task, record in records:
            details = details_of(task, record, sizes if spent < _PICTURE_BYTES else None, memory)
            block = _block("details", details)
            spent += len(block)
            file.write(_block("row", row_of(task, record, details["problems"])) + block)
        file.write(tail.encode())


def _block(kind: str, content: object) -> bytes:
    """Without a `<`, no text can end the element that holds it."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" class="{kind}">{text}</script>\n'.encode()


def _is_report(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def _asset(name: str) -> str:
    return (files("deblurcli.report") / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
