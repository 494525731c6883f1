"""FITS, through astropy. Rows stay in the file's order, for images and kernels alike."""

import io
import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli import __version__
from deblurcli.errors import InputError
from deblurcli.files.crop import Crop
from deblurcli.files.formats.fits_keywords import arcseconds, oversampling
from deblurcli.files.metadata.axes import stored_order
from deblurcli.files.picture import Metadata, Picture, unheld
from deblurcli.files.storage.limits import check_memory, check_size
from deblurcli.model.arrays import is_positive

_SECTIONS = ("DATASEC", "TRIMSEC", "BIASSEC", "CCDSEC", "DETSEC")


HEADER, OTHERS = "FITS header", "other FITS HDUs"
_TO_VARIANCE = {"ERR": 2, "VAR": 1, "VARIANCE": 1, "IVAR": -1, "WHT": -1}
"""Extensions that describe the noise, each with the power that makes it a variance."""
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_OFFSET_TYPES = {
    "u1": ("i1", -(2**7)),
    "i2": ("u2", 2**15),
    "i4": ("u4", 2**31),
    "i8": ("u8", 2**63),
}
"""By stored type, the type of the other signedness and the BZERO that stands for it."""


@dataclass(frozen=True)
class _Others:
    """The rest of the file, byte for byte but for the names of the error extensions."""

    before: bytes
    after: bytes
    renamed: tuple[str, ...] = ()


def read(path: Path, extension: str | None = None) -> Picture:
    """The first image, or the named one. Scaled integers, and those with blanks, become floats."""
    fits = _astropy()
    # astropy warns of cards that break the standard, which leave the pixels readable.
    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
        fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False) as hdus,
    ):
        index = _find(hdus, extension)
        hdu, place = hdus[index], hdus.fileinfo(index)
        check_size(hdu.shape)
        end = place["datLoc"] + place["datSpan"]
        if place["datLoc"] + place["datSpan"] // 2 <= path.stat().st_size:  # Else it is truncated.
            check_memory(hdu.shape, 3 * abs(hdu.header["BITPIX"]) // 8)
        header = hdu.header.copy()
        try:
            pixels = _physical(hdu.data, header)
        except (TypeError, ValueError):
            if end > path.stat().st_size:
                raise InputError("it is truncated") from None
            raise
        variance, flagged = _errors(hdus, hdu)
        scale = arcseconds(header, hdus[0].header)
        stale = {
            h.name: hdus.fileinfo(hdus.index(h))
            for h in _beside(hdus, hdu)
            if h.name.upper() in _TO_VARIANCE
        }
        file.seek(0)
        before = _renamed(file.read(place["hdrLoc"]), 0, stale)
        file.seek(end)
        after = _renamed(file.read(), end, stale)
    native = {HEADER: header} | (
        {OTHERS: _Others(before, after, tuple(stale))} if before or after else {}
    )
    axes = "ZYX" if pixels.ndim == 3 else "YX".rjust(pixels.ndim, "Q")
    metadata = Metadata(native=native, arcseconds=scale, oversampling=oversampling(header))
    return Picture(pixels, axes, "fits", None, metadata, variance, flagged, np.nan)


def check(picture: Picture) -> None:
    _astropy()


def write(path: Path, picture: Picture) -> list[str]:
    fits, native = _astropy(), picture.metadata.native
    pixels = stored_order(picture)
    if pixels is None:
        pixels = np.moveaxis(picture.pixels, -1, -3) if "S" in picture.axes else picture.pixels
    pixels = np.array(pixels, np.float32 if pixels.dtype == np.float16 else None, order="C")
    others = native.get(OTHERS, _Others(b"", b""))
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        header = native[HEADER].copy() if HEADER in native else fits.Header()
        for key in _STALE:
            header.remove(key, ignore_missing=True, remove_all=True)
        if fwhm := picture.metadata.fwhm:
            header["PSF_FWHM"] = fwhm, "[pixel] Gaussian FWHM of a star, after deblur"
        if HEADER not in native and (scale := picture.metadata.arcseconds):
            header["PIXSCALE"] = scale, "[arcsec/pixel]"
        header.add_history(f"Processed by deblur {__version__}")
        if others.before:
            hdus = [fits.PrimaryHDU(), fits.ImageHDU(pixels, header)]
        else:
            hdus = [fits.PrimaryHDU(pixels, header)]
            if others.after or "EXTEND" in header:
                extend = bool(others.after or header["EXTEND"])
                hdus[0].header.set("EXTEND", extend, after=f"NAXIS{pixels.ndim}")
        try:
            fits.HDUList(hdus).writeto(buffer, output_verify="silentfix+ignore")
        except (fits.VerifyError, ValueError) as error:
            raise InputError(f"the FITS header cannot be written: {error}") from None
        start = len(hdus[0].header.tostring()) if others.before else 0
    with path.open("wb") as file:
        file.writelines((others.before, buffer.getbuffer()[start:], others.after))
    alpha = [] if picture.alpha is None else ["FITS cannot hold alpha, so it was left out"]
    stale = [
        f"{name} describes the input's noise, so it is now called INPUT_{name}"
        for name in others.renamed
    ]
    return alpha + stale + unheld(picture.metadata, "FITS", (HEADER, OTHERS))


def crop(picture: Picture, part: Crop) -> tuple[Metadata, list[str]]:
    """Reference pixels count from the crop's corner."""
    native = picture.metadata.native
    header, lost = native[HEADER].copy(), [OTHERS] if OTHERS in native else []
    for key in set(header):
        found = re.fullmatch(r"(?:CRPIX|LTV)([12])[A-Z]?", key)
        if found and isinstance(header[key], int | float):
            header[key] -= part.x if found[1] == "1" else part.y
    lost += [key for key in _SECTIONS if header.pop(key, None)]
    return replace(picture.metadata, native={HEADER: header}), lost


def _find(hdus: Any, extension: str | None) -> int:
    """`extension` is a number, a name, or a name and a version, like `SCI,2`."""
    images = [i for i, hdu in enumerate(hdus) if hdu.is_image and len(hdu.shape) > 1]
    if not images:
        raise InputError("it holds no image of two or more axes")
    names = {i: f"{hdus[i].name},{hdus[i].ver}".upper() for i in images}
    asked = (extension or str(images[0])).upper().replace(" ", "")
    for i, name in names.items():
        if asked in (str(i), name, name.rpartition(",")[0]):
            return i
    listed = "; ".join(f"{i} or {name}" for i, name in names.items())
    raise InputError(f"it has no image extension {extension} (its images: {listed})")


def _errors(hdus: Any, image: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The variance and the bad pixels, from extensions of the image's version and shape."""
    if image.name.upper() in (*_TO_VARIANCE, "DQ"):
        return None, None
    others = {hdu.name.upper(): hdu for hdu in reversed(_beside(hdus, image))}
    variance = flagged = None
    for name in (name for name in _TO_VARIANCE if name in others):
        values = _physical(others[name].data, others[name].header).astype(np.float64)
        if is_positive(values).any():  # Pipelines leave placeholders of zeros.
            with np.errstate(all="ignore"):
                variance = np.where(values > 0, values ** _TO_VARIANCE[name], np.nan)
            break
    if "DQ" in others:
        flags = np.nan_to_num(_physical(others["DQ"].data, others["DQ"].header)).astype(np.int64)
        # In JWST's flags only the lowest bit means DO_NOT_USE; the others inform.
        flagged = (flags & 1 if hdus[0].header.get("TELESCOP") == "JWST" else flags) != 0
    return variance, flagged


def _beside(hdus: Any, image: Any) -> list[Any]:
    """The other extensions of the image's version and shape."""
    alike = (h for h in hdus if h.is_image and (h.shape, h.ver) == (image.shape, image.ver))
    return [hdu for hdu in alike if hdu is not image]


def _renamed(content: bytes, offset: int, places: dict[str, Any]) -> bytes:
    """A part of the file from `offset` on, with INPUT_ before these extensions' names."""
    changed = bytearray(content)
    for name, place in places.items():
        for start in range(place["hdrLoc"] - offset, place["datLoc"] - offset, 80):
            key = content[start : start + 9] if start >= 0 else b""
            if key in (b"EXTNAME =", b"CHECKSUM="):
                card = f"EXTNAME = 'INPUT_{name}'" if key.startswith(b"EXT") else ""
                changed[start : start + 80] = card.ljust(80).encode()
    return bytes(changed)


def _physical(stored: np.ndarray, header: Any) -> np.ndarray:
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK") if stored.dtype.kind in "iu" else None
    missing = stored == blank if isinstance(blank, int) else np.False_
    if scale == 1 and not missing.any():
        if zero == 0:
            return stored
        other, offset = _OFFSET_TYPES.get(stored.dtype.str[1:], ("", None))
        if zero == offset:
            return stored.view(other) ^ np.array(offset, other)
    values = np.where(missing, np.nan, stored.astype(np.float64) * scale + zero)
    # Single precision is enough unless the offset dwarfs the steps.
    single = stored.itemsize <= 2 and abs(zero) <= abs(scale) * 2**16
    return values.astype(np.float32) if single else values


def _astropy() -> Any:
    try:
        from astropy.io import fits
    except ImportError:
        raise InputError(
            'FITS needs astropy: pip install "deblurcli[fits]", or ".[fits]" in a clone'
        ) from None
    return fits
