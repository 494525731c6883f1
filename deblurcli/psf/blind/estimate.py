"""`-k blind`: the kernel to believe, if any, and the preset that allows for its error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.image.source import Source
from deblurcli.psf.blind import parametric, varying
from deblurcli.psf.blind.forms import POINT, rescaled
from deblurcli.psf.blind.pyramid import RATIO, Pyramid
from deblurcli.psf.blind.rings import ringed_disk
from deblurcli.psf.blind.search import KINDS, Guess, finished, search
from deblurcli.psf.blind.tone import mixes_light
from deblurcli.psf.blind.viewing import looks_sharp, pyramid_of
from deblurcli.psf.taps import Estimate, Psf, psf_from_array
from deblurcli.runtime.notices import NO_BLUR
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.kernels import BlindKernel

_WIDEST = 165
_WORTHWHILE = 0.3
"""The decibels that a kernel must promise. Set by hand."""
_INEXACT = 0.4
"""The fidelity's `inexact` for an estimated kernel, unless the preset states one. `photo` states
the same, so that a kernel that is handed back gives the same result. Set by hand, on real shake."""


def estimate_psf(
    sources: Sequence[Source], preset: Preset, format: str, whole: bool = True
) -> tuple[Preset, Psf]:
    """The preset to restore with, and one blur for all: a point, with a warning, if none.

    The sources give their stored values, and the first has this format. Only the blur of one
    `whole` picture may vary over it.
    """
    asked = preset.kernel
    assert isinstance(asked, BlindKernel)
    alone = whole and len(sources) == 1
    if asked.model in varying.MODELS and not alone:
        raise SettingsError(
            f"model={asked.model} needs one whole picture; leave out --crop and --estimate-once"
        )
    if (pyramid := pyramid_of(sources)) is None:
        return _no_blur(preset, "the image has too little structure to estimate a kernel from")
    size = min(chosen(asked.size, min(_WIDEST, pyramid.shortest // 3)), pyramid.shortest // 2) | 1
    guess = _best(pyramid, asked, size)
    linear = preset.linear_light
    if linear == "auto":
        linear = not guess or mixes_light(pyramid, rescaled(guess.taps, RATIO**guess.level), format)
    guess = guess and finished(pyramid, guess, size, linear)
    single = guess.taps if guess else POINT
    if alone and (psf := varying.field_psf(sources[0], pyramid, asked, single, linear)):
        if preset.linear_light == "auto":  # The single kernel may have told wrongly, or not at all.
            linear = mixes_light(pyramid, psf.central().mean(0), format)
        return _allowing_for_error(preset.replace(linear_light=linear)), psf
    if guess is None or asked.model in varying.MODELS:
        kind = "kernel" if asked.model == "auto" else f"{asked.model} kernel"
        reason = f"no {kind} that was tried would improve the image"
        return _no_blur(preset, reason + ", whose strongest edges are sharp" * looks_sharp(pyramid))
    model = guess.model.model_dump(mode="json", exclude_none=True) if guess.model else None
    cramped = not model and len(guess.taps) >= size and guess.taps[1:-1, 1:-1].sum() < 0.98
    advice = f"the kernel fills its {size} pixels; try blind:size={min(3 * size // 2, 255) | 1}"
    preset = _allowing_for_error(preset.replace(linear_light=linear))
    return preset, _psf(guess.taps, model, (advice,) * bool(cramped))


def _best(pyramid: Pyramid, asked: BlindKernel, size: int) -> Guess | None:
    if asked.model == "gaussian":
        model = parametric.gaussian(pyramid.crops(0, 384), size)
        return Guess(0, parametric.taps_of(model), model) if model else None
    any_kind = asked.model in ("auto", *varying.MODELS)
    guesses = search(pyramid, KINDS if any_kind else (asked.model,), size)
    least = _WORTHWHILE if any_kind else 0  # Who names a kind has seen a blur.
    if not (guesses and guesses[0].gain > least):
        return None
    # Only now, since the rings also show behind a subject that is in focus.
    return (asked.model in ("auto", "disk") and ringed_disk(pyramid, size)) or guesses[0]


def _allowing_for_error(preset: Preset) -> Preset:
    fidelity = preset.fidelity
    if fidelity.type != "auto" or fidelity.inexact or not _is_automatic(preset):
        return preset
    return preset.replace(fidelity=fidelity.replace(inexact=_INEXACT))


def _is_automatic(preset: Preset) -> bool:
    return preset.regulariser == "auto" or any(t.weight == "auto" for t in preset.regulariser)


def _no_blur(preset: Preset, reason: str) -> tuple[Preset, Psf]:
    if _is_automatic(preset) and preset.algorithm.type == "auto":
        preset = preset.replace(regulariser=(), strength=1.0)
    preset = preset.replace(linear_light=preset.linear_light is True)
    return preset, _psf(POINT, None, (f"{reason}, {NO_BLUR}",))


def _psf(taps: np.ndarray, model: dict | None, warnings: tuple[str, ...]) -> Psf:
    values = np.ascontiguousarray(psf_from_array(taps, "YX").taps[0, 0])
    # As it will be read back: normalising again can change the last bit.
    return replace(
        psf_from_array(values, "YX"), warnings=warnings, estimate=Estimate(values, model)
    )
