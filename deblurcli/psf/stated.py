"""Filling in a microscope's kernel from what its image's file states, channel by channel."""

from typing import Any

from pydantic import ValidationError

from deblurcli.errors import InputError
from deblurcli.files.picture import Optics, Picture
from deblurcli.psf.models.microscopes import open_keys
from deblurcli.settings.sections import microscopes
from deblurcli.settings.sections.kernels import ChannelKernels

STATED = "read from the file"
"""Marks the messages that only inform."""
_KINDS = {
    "widefield": microscopes.WidefieldKernel,
    "confocal": microscopes.ConfocalKernel,
    "spinning-disk": microscopes.SpinningDiskKernel,
    "light-sheet": microscopes.LightSheetKernel,
}


def needs_optics(kernel: Any) -> bool:
    if kernel.type == "channels":
        return any(map(needs_optics, kernel.kernels))
    is_open = isinstance(kernel, microscopes.Microscope) and bool(open_keys(kernel))
    return is_open or kernel.type == "microscope"


def with_stated_optics(kernel: Any, picture: Picture) -> tuple[Any, list[str]]:
    """The kernel, or one for each channel, and notes of what was read."""
    stated = picture.metadata.optics
    if not stated or not needs_optics(kernel):
        return kernel, []
    parts = kernel.kernels if kernel.type == "channels" else [kernel] * len(stated)
    flat = not {"Z", "Q"} & set(picture.axes)
    filled = [_filled(part, optics, flat) for part, optics in zip(parts, stated, strict=False)]
    kernels, read = zip(*filled, strict=True)
    if len(set(kernels)) == 1:
        return kernels[0], [f"{STATED}: {read[0]}"] * bool(read[0])
    notes = [f"channel {n}, {STATED}: {text}" for n, text in enumerate(read, 1) if text]
    return ChannelKernels(kernels=kernels), notes


def _filled(kernel: Any, optics: Optics, flat: bool) -> tuple[Any, str]:
    kind = _KINDS.get(optics.mode or "") if kernel.type == "microscope" else _KINDS.get(kernel.type)
    if kind is None:
        return kernel, ""
    given = kernel.model_dump(exclude={"type"})
    stated: dict[str, Any] = optics._asdict() | {"index": optics.immersion}
    read = {key: round(stated[key], 4) for key in open_keys(kind(**given)) if stated.get(key)}
    text = ",".join(f"{key}={value:g}" for key, value in read.items())
    try:
        done = kind(**given | read | ({"planes": 1} if flat and not kernel.planes else {}))
    except ValidationError:
        raise InputError(f"its optics, {text}, cannot be right; give them with -k") from None
    return done, text and f"{done.type}:{text}"
