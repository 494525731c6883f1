"""How microscopes' files say what the objective, the light and the pinhole were."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from deblurcli.files.picture import Optics

_MODES = {
    "spinning-disk": "spinning",
    "light-sheet": "spim|sheet",
    "confocal": "laserscan|^confocal",
    "widefield": "widefield",
}
OME_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning-disk": "SpinningDiskConfocal",
    "light-sheet": "SPIM",
}
_IMMERSIONS = {"oil": 1.515, "water": 1.333, "glyc": 1.47, "air": 1.0, "dry": 1.0}
_NANOMETRES = {"nm": 1.0, "µm": 1e3, "um": 1e3, "mm": 1e6, "m": 1e9, "Å": 0.1}


def airy_unit(optics: Optics) -> float | None:
    """In micrometres at the pinhole, behind the objective's magnification."""
    if optics.wavelength and optics.na and optics.magnification:
        return 1.22e-3 * optics.wavelength / optics.na * optics.magnification
    return None


def of_ome(root: Element, image: Element) -> tuple[Optics, ...]:
    used = _attributes(image.find("{*}ObjectiveSettings"))
    lenses = [each.attrib for each in root.iterfind(".//{*}Objective")]
    lens = next(
        (each for each in lenses if each.get("ID") == used.get("ID") or len(lenses) == 1), {}
    )

    def length(channel: Element, key: str, unit: str) -> float | None:
        return _number(channel.get(key), _NANOMETRES.get(channel.get(f"{key}Unit", unit), 0))

    return _known(
        _with_pinhole(
            Optics(
                _mode(channel.get("AcquisitionMode")),
                _number(lens.get("LensNA")),
                _number(used.get("RefractiveIndex")) or _index(lens.get("Immersion")),
                length(channel, "EmissionWavelength", "nm"),
                length(channel, "ExcitationWavelength", "nm"),
                magnification=_number(lens.get("NominalMagnification")),
            ),
            _number(length(channel, "PinholeSize", "µm"), 1e-3),
        )
        for channel in image.iterfind("{*}Pixels/{*}Channel")
    )


def of_nd2(channels: Sequence[Any]) -> tuple[Optics, ...]:
    def one(light: Any, scope: Any) -> Optics:
        flags = " ".join(scope.modalityFlags)
        numbers: tuple = (scope.objectiveNumericalAperture, scope.immersionRefractiveIndex)
        numbers += (
            light.emissionLambdaNm,
            light.excitationLambdaNm,
            None,
            scope.objectiveMagnification,
        )
        mode = _mode(flags) or ("widefield" if "camera" in flags else None)
        return _with_pinhole(Optics(mode, *map(_number, numbers)), _number(scope.pinholeDiameterUm))

    return _known(one(each.channel, each.microscope) for each in channels)


def of_czi(lens: Mapping, used: Mapping, channels: Sequence[Mapping]) -> tuple[Optics, ...]:
    index = used.get("RefractiveIndex") or lens.get("ImmersionRefractiveIndex")
    keys = ("EmissionWavelength", "ExcitationWavelength", "PinholeSizeAiry")
    return _known(
        Optics(
            _mode(channel.get("AcquisitionMode")),
            _number(lens.get("LensNA")),
            _number(index) or _index(lens.get("Immersion")),
            *map(_number, (*map(channel.get, keys), lens.get("NominalMagnification"))),
        )
        for channel in channels
    )


def of_lif(image: Element) -> tuple[Optics, ...]:
    """A detector sees the middle of its band, excited by the nearest laser below it."""
    if (main := image.find(".//ATLConfocalSettingDefinition")) is None:
        camera = _attributes(image.find(".//ATLCameraSettingDefinition"))
        na, index = (_number(camera.get(key)) for key in ("NumericalAperture", "RefractionIndex"))
        lights = (_number(e.get("EmissionWavelength")) for e in image.iter("WideFieldChannelInfo"))
        return _known(Optics("widefield", na, index, light) for light in lights)
    na, index, airy, at, magnification = (
        _number(main.get(key))
        for key in (
            *("NumericalAperture", "RefractionIndex", "PinholeAiry"),
            *("EmissionWavelengthForPinholeAiryCalculation", "Magnification"),
        )
    )
    bands = {band.get("Channel"): band for band in main.iter("MultiBand")}
    found = []
    for scan in image.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition") or [
        main
    ]:
        lines = (e for e in scan.iter("LaserLineSetting") if _number(e.get("IntensityDev")))
        lasers = [_number(line.get("LaserLine")) or 0 for line in lines]
        bands |= {band.get("Channel"): band for band in scan.iter("MultiBand")}
        for detector in (each for each in scan.iter("Detector") if each.get("IsActive") == "1"):
            band = _attributes(bands.get(detector.get("Channel")))
            low, high = (_number(band.get(side)) or 0 for side in ("LeftWorld", "RightWorld"))
            light = (low + high) / 2 or None
            laser = max((each for each in lasers if each <= low), default=None)
            pinhole = airy * (at or light) / light if airy and light else None
            found.append(Optics("confocal", na, index, light, laser, pinhole, magnification))
    return _known(found)


def of_deltavision(lens: str, wavelengths: Sequence[float]) -> tuple[Optics, ...]:
    """The lens is named like `Olympus 100X/1.35`. Only oil allows so high an aperture."""
    found = re.search(r"(\d+) ?X ?/ ?(\d\.\d+)", lens, re.I)
    magnification, na = map(float, found.groups()) if found else (None, None)
    index = _index(lens) or (_IMMERSIONS["oil"] if na and na > 1.3 else None)
    return tuple(
        Optics("widefield", na, index, _number(w), None, None, magnification) for w in wavelengths
    )


def _known(channels: Any) -> tuple[Optics, ...]:
    channels = tuple(channels)
    return channels if any(map(any, channels)) else ()


def _with_pinhole(optics: Optics, micrometres: float | None) -> Optics:
    unit = airy_unit(optics)
    return optics._replace(pinhole=micrometres / unit) if micrometres and unit else optics


def _attributes(element: Element | None) -> dict[str, str]:
    return {} if element is None else element.attrib


def _mode(text: str | None) -> str | None:
    return next((mode for mode, mark in _MODES.items() if re.search(mark, text or "", re.I)), None)


def _index(text: str | None) -> float | None:
    return next((n for name, n in _IMMERSIONS.items() if name in (text or "").lower()), None)


def _number(text: Any, unit: float = 1.0) -> float | None:
    try:
        value = float(text) * unit
    except (TypeError, ValueError):
        return None
    return value if 0 < value < math.inf else None
