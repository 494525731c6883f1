"""`-k blind`: where to look in an image, and whether to believe the kernel that is found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.levels import levels_of
from deblurcli.estimate.neighbours import box_mean, fill
from deblurcli.estimate.noise import white_sigma
from deblurcli.image.source import Source
from deblurcli.psf.table import build_psf
from deblurcli.psf.taps import Estimate, Psf, psf_from_array
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.kernels import BlindKernel, KernelSettings

_ALREADY_SHARP = 0.72
"""A kernel with this much of its light in 3×3 pixels is a lens's usual softness."""
_COLLAPSED = 0.07
"""A single tap this large is suspect."""
_CRISP = 0.54
"""Of an edge's rise over three pixels, the share in one pixel above which it is not blurred."""
_CAUTION, _STREAK_CAUTION = 1.3, 4.0
"""Factors on automatic weights that allow for an estimated kernel's error."""


class _Found(NamedTuple):
    psf: Psf
    fitted: KernelSettings | None = None
    """The parametric kernel, if one was asked for and found."""
    caution: float = _CAUTION


def estimate_psf(sources: Sequence[Source], preset: Preset) -> tuple[Preset, Psf]:
    """The preset to restore with, and one kernel for all: a point, with a warning, if none."""
    assert isinstance(preset.kernel, BlindKernel)
    found = _search(sources, preset.kernel)
    model = found.fitted.model_dump(mode="json", exclude_none=True) if found.fitted else None
    values = np.ascontiguousarray(found.psf.taps[0, 0], np.float64)
    # As it will be read back: normalising again can change the last bit.
    psf = replace(psf_from_array(values, "YX"), warnings=found.psf.warnings)
    return _allowing_for_error(preset, found), replace(psf, estimate=Estimate(values, model))


def _search(sources: Sequence[Source], settings: BlindKernel) -> _Found:
    shortest = min(min(source.layout.extent) for source in sources)
    size = (
        min(
            chosen(settings.size, min(max(shortest // 8, 15), 31 + shortest // 250 * 7, 59)),
            shortest // 2,
        )
        | 1
    )
    side = max(384, 7 * size)
    crops = [_best_crop(source, side) for source in sources]
    crops = [crop for crop in crops if size > 3 and _structure(crop) > 3 * white_sigma([crop])]
    if not crops:
        return _no_blur("the image has too little structure to estimate a kernel from")
    if settings.model != "shake":
        from deblurcli.psf.blind.parametric import fit_model

        whole = [fill(crop[None], np.isnan(crop[None]))[0] for crop in crops]
        fitted = fit_model(whole, settings.model, None if settings.size == "auto" else size)
        if fitted is None:
            return _no_blur(f"the image looks sharp, or shows no {settings.model} blur")
        return _Found(build_psf(fitted), fitted)
    return _free_form(crops, size, lambda: _best_crop(sources[0], 2 * side))


def _free_form(crops: list[np.ndarray], size: int, wider: Callable[[], np.ndarray]) -> _Found:
    from scipy.ndimage import uniform_filter

    from deblurcli.psf.blind.shake import estimate_shake, polish
    from deblurcli.psf.blind.streaks import spreads, streak_kernel

    if min(map(_crispness, crops)) > _CRISP:
        return _no_blur("the image looks sharp already")
    kernel, caution = estimate_shake([_without_highlights(crop) for crop in crops], size), _CAUTION
    if kernel.max() > _COLLAPSED:  # Streaks of light pass for sharp edges.
        view = wider()
        dimmed, whole = _without_highlights(view), fill(view[None].copy(), np.isnan(view[None]))[0]
        lamps = np.isnan(dimmed).sum() > np.isnan(view).sum() and view.mean() < whole.max() / 3
        path = streak_kernel(whole, size, white_sigma([view])) if lamps else None
        if path is not None and spreads(path)[1] > 1.5 * spreads(kernel)[1]:
            kernel, caution = polish([dimmed], path), _STREAK_CAUTION
    if 9 * uniform_filter(kernel, 3).max() > _ALREADY_SHARP:
        return _no_blur("the image looks sharp already")
    psf = psf_from_array(kernel, "YX")
    if 1 - kernel[1:-1, 1:-1].sum() > 0.02:
        advice = f"the kernel fills its {size} pixels; try blind:size={3 * size // 2 | 1}"
        psf = Psf(psf.taps, (advice,))
    return _Found(psf, caution=caution)


def _allowing_for_error(preset: Preset, estimate: _Found) -> Preset:
    automatic = preset.regulariser == "auto" or any(t.weight == "auto" for t in preset.regulariser)
    if not automatic:
        return preset
    if estimate.psf.taps.size == 1 and preset.algorithm.type == "auto":
        return preset.replace(regulariser=(), strength=1.0)
    return preset.replace(strength=estimate.caution * preset.strength)


def _no_blur(reason: str) -> _Found:
    return _Found(Psf(np.ones((1, 1, 1, 1)), (f"{reason}, so it was not deblurred",)))


def _best_crop(source: Source, side: int) -> np.ndarray:
    """Grey, from the middle plane, where edges run in every direction and little is clipped."""
    indices = source.layout.indices()
    index, spans = indices[len(indices) // 2], []
    for n in source.layout.extent:
        starts = np.linspace(0, n - side, min(2 * n // side, 6)) if n > 1.2 * side else None
        spans.append(
            [slice(0, n)] if starts is None else [slice(int(s), int(s) + side) for s in starts]
        )
    crops = (source.read(index, box) for box in product(*spans))
    return max(crops, key=lambda crop: _structure(_without_highlights(crop.mean(0)))).mean(0)


def _without_highlights(crop: np.ndarray) -> np.ndarray:
    """Clipping breaks the model, also next to the clipped pixels."""
    levels = levels_of([crop])
    bright = crop >= levels.highest - 0.02 * (levels.highest - levels.lowest)
    if not 0.001 < bright.mean() < 0.2:  # Beyond that it is paper, not a highlight.
        return crop
    return np.where(box_mean(bright.astype(np.float32), 5) > 0.01, np.nan, crop)


def _crispness(crop: np.ndarray) -> float:
    """How abruptly the strongest edges rise, in the direction in which they are softest."""
    shares, noise = [], 16 * white_sigma([crop]) ** 2
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        moved = (np.roll(crop, (n * down, n * across), (0, 1)) - crop for n in (1, 3))
        near, far = (np.nanpercentile(np.abs(step[3:-3, 3:-3]), 99.5) for step in moved)
        shares.append(np.sqrt(max(near**2 - noise, 0)) / far if far else 1.0)
    return float(min(shares))


def _structure(crop: np.ndarray) -> float:
    """The strength of coarse edges in their weakest direction."""
    if min(crop.shape) < 16:
        return 0.0
    smooth = np.where(np.isnan(crop), np.nan, box_mean(crop, 5))[::2, ::2]
    steps = np.nan_to_num([smooth[3:, :-3] - smooth[:-3, :-3], smooth[:-3, 3:] - smooth[:-3, :-3]])
    tensor = np.einsum("ayx,byx->ab", steps, steps) / steps[0].size
    return 5 * float(np.sqrt(max(np.linalg.eigvalsh(tensor)[0], 0)))
