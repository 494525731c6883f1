"""Filling in a microscope's kernel from what its image's file states, channel by channel."""

from typing import Any

from pydantic import ValidationError

from deblurcli.errors import InputError
from deblurcli.files.picture import Optics, Picture
from deblurcli.image.selection import Selection, channel_label, channel_optics
from deblurcli.psf.models.microscopes import example, name_a_kind, open_keys
from deblurcli.runtime.notices import STATED
from deblurcli.settings.sections import microscopes
from deblurcli.settings.sections.kernels import ChannelKernels

_KINDS: dict[str, Any] = {
    "widefield": microscopes.WidefieldKernel,
    "confocal": microscopes.ConfocalKernel,
    "spinning-disk": microscopes.SpinningDiskKernel,
    "light-sheet": microscopes.LightSheetKernel,
    "multiphoton": microscopes.MultiphotonKernel,
}
_LIGHT, _INFRARED = (200, 2500), (650, 2500)
"""Nanometres that a microscope's glass passes, and those of multiphoton lasers."""
_EACH = "repeat -k to give each channel its own kernel"


def needs_optics(kernel: Any) -> bool:
    if isinstance(kernel, ChannelKernels):
        return any(map(needs_optics, kernel.kernels))
    is_open = isinstance(kernel, microscopes.Microscope) and bool(open_keys(kernel))
    return is_open or isinstance(kernel, microscopes.MicroscopeKernel)


def with_axes_of(kernel: Any, picture: Picture) -> Any:
    """A microscope's kernel in the shape that the picture calls for, unless it states one."""
    if isinstance(kernel, ChannelKernels):
        return kernel.replace(kernels=tuple(with_axes_of(part, picture) for part in kernel.kernels))
    if not isinstance(kernel, microscopes.Microscope) or kernel.scan != "xy":
        return kernel
    if _scan(picture) != "xy":
        return kernel.replace(scan=_scan(picture))
    left = kernel.planes is None and (kernel.step == "auto" or needs_optics(kernel))
    return kernel.replace(planes=1) if left and _is_flat(picture) else kernel


def with_stated_optics(kernel: Any, selection: Selection) -> tuple[Any, list[str]]:
    """The kernel, or one for each selected channel, and notes of what was read or overruled."""
    picture, every = selection.picture, channel_optics(selection.picture)
    stated = {channel_label(picture, n): every[n] for n in selection.channels}
    warnings = _overruled(kernel, stated, picture)
    parts = selection.pick(kernel.kernels) if kernel.type == "channels" else [kernel] * len(stated)
    if not picture.metadata.optics or not needs_optics(kernel) or len(parts) != len(stated):
        return kernel, warnings
    kernels, notes = [], {}
    for part, (label, optics) in zip(parts, stated.items(), strict=True):
        try:
            filled, notes[label] = _filled(part, optics, picture)
        except InputError as error:
            several = len(set(stated.values())) > 1
            raise InputError(f"{label}: {error}" + f"; {_EACH}" * several) from None
        kernels.append(filled)
    if len(set(kernels)) == 1:
        return kernels[0], [f"{STATED}: {text}" for text in set(notes.values()) if text] + warnings
    read = [f"{label}, {STATED}: {text}" for label, text in notes.items() if text]
    return ChannelKernels(kernels=tuple(kernels)), read + warnings


def _overruled(kernel: Any, stated: dict[str, Optics], picture: Picture) -> list[str]:
    """Warnings of what the file says against the kernel that the user named."""
    warnings = [
        f"the file says that it comes from {name}, which changes the blur and the noise; "
        "only a PSF that was measured after the same processing fits it"
        for name in dict.fromkeys(own.processing for own in stated.values() if own.processing)
    ]
    if not isinstance(kernel, microscopes.Microscope):
        return warnings
    for key in ("wavelength", "excitation"):
        values = sorted({value for own in stated.values() if (value := getattr(own, key))})
        if len(values) > 1 and getattr(kernel, key, "auto") != "auto":
            warnings.append(
                f"the kernel's one {key} replaces those that the file states for its channels, "
                f"{', '.join(f'{value:g}' for value in values)} nm; leave it out, or {_EACH}"
            )
    warnings += [
        f"{label} is transmitted light, but was restored with a PSF for fluorescence"
        for label, own in stated.items()
        if own.mode == "transmitted"
    ]
    if kernel.scan != (scan := _scan(picture)) != "xy":
        warnings.append(f"it is an {scan.upper()} scan, so add scan={scan} to the kernel")
    return warnings


def _filled(kernel: Any, optics: Optics, picture: Picture) -> tuple[Any, str]:
    """The kernel with its open keys from one channel's optics, and those keys as a SPEC."""
    if not needs_optics(kernel):
        return kernel, ""
    given = kernel.model_dump(exclude={"type"}, exclude_none=True)
    kind = _kind(optics, picture) if kernel.type == "microscope" else _KINDS[kernel.type]
    given = {key: value for key, value in given.items() if key in kind.model_fields}
    stated: dict[str, Any] = optics._asdict() | {"index": optics.immersion}
    blank, wrong = kind(**given), _implausible(optics, kind)
    name, wanted = blank.type, open_keys(blank)
    if lacking := [key for key in wanted if not stated.get(key) or key in wrong]:
        found = ", ".join(f"{key}={stated[key]:g}" for key in wrong if key in lacking)
        cause = f"states {found}, which cannot be right" if found else "does not state"
        raise InputError(
            f"the {name} kernel needs its {' and '.join(lacking)}, {'but' if found else 'which'} "
            f"the image's file {cause}; give your own values, like "
            f"-k {kernel.type}:{example(blank, lacking)}"
        )
    read = {key: round(stated[key], 4) for key in wanted}
    text = ",".join(f"{key}={value:g}" for key, value in read.items())
    try:
        return kind(**given | read), text and f"{name}:{text}"
    except ValidationError:
        raise InputError(
            f"its optics, {text}, cannot be right; give your own values, like "
            f"-k {kernel.type}:{example(blank, read)}"
        ) from None


def _kind(optics: Optics, picture: Picture) -> Any:
    """TIRF lights a thin layer at the coverslip, which a camera sees as in widefield."""
    mode = "widefield" if optics.mode == "tirf" and _is_flat(picture) else optics.mode
    if mode in ("tirf", "transmitted"):
        what = "a stack of TIRF images" if mode == "tirf" else "transmitted light"
        raise InputError(f"there is no model for {what}; give a measured PSF with -k")
    if mode not in _KINDS:
        named = f"no kind of microscope{f' but {optics.processing}' if optics.processing else ''}"
        advice = name_a_kind(picture.metadata.spacing, _is_flat(picture))
        raise InputError(f"the image's file names {named}; {advice}")
    return _KINDS[mode]


def _implausible(optics: Optics, kind: type) -> list[str]:
    """The keys whose stated values no such microscope has."""
    infrared = kind is microscopes.MultiphotonKernel
    ranges = {"wavelength": _LIGHT, "excitation": _INFRARED if infrared else _LIGHT}
    wrong = [
        key
        for key, (least, most) in ranges.items()
        if (value := getattr(optics, key)) and not least <= value <= most
    ]
    emitted, exciting = optics.wavelength, optics.excitation
    if emitted and exciting and emitted < exciting and not infrared:
        return list(ranges)  # A dye emits less energy than it takes, and either may be at fault.
    return wrong


def _is_flat(picture: Picture) -> bool:
    return not {"Z", "Q"} & set(picture.axes)


def _scan(picture: Picture) -> str:
    return {"Z": "xz", "T": "xt"}.get(picture.metadata.row_axis, "xy")
