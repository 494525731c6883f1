"""How close an image is to its truth, under the conventions of a preset's `score` section."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.storage.mapped import blocks, boxes, finite_range
from deblurcli.image.layout import Layout
from deblurcli.settings.sections.score import Score

Pair = tuple[np.ndarray, np.ndarray]
"""A plane of an image and the same plane of its reference, each shaped (samples, *space)."""

_RADIUS = 5
"""Of the window of SSIM."""
_BLOCK = 512
_LUMA, _BLACK = np.array([65.481, 128.553, 24.966]) / 255, 16 / 255
"""The Y of ITU-R BT.601 as a share of the peak, which runs from 16 to 235 where that is 255."""
_SAME_SCALE = 1.25
"""How far a ratio of means may lie from that of two number types, as a factor. Set by hand."""
_UNIT_TOP = 4
"""With its noise, an image in 0..1 stays below this, and one of 8 bits does not. Set by hand."""
_OTHER_SCALE = 1.5
"""A result that is this many times brighter or darker than its reference is in other units."""


class Scoring(NamedTuple):
    """A `score` section as it applies to one image and its reference."""

    peak: float
    """In the reference's units."""
    channel: str = "all"
    border: int = 0
    shift: int = 0
    scale: float = 1.0
    """Takes the image's values into the reference's units."""

    def psnr(self, image: np.ndarray, reference: np.ndarray) -> float:
        """Of one plane, shaped (samples, *space)."""
        return _psnr(_aligned([(image, reference)], self)[0], self)


class Quality(NamedTuple):
    psnr: float
    isnr: float
    ssim: float
    scoring: Scoring
    offset: tuple[int, int]
    """The rows and columns by which the result lay below and to the right of the reference."""
    warnings: tuple[str, ...]


def measure(
    restored: np.ndarray,
    observed: np.ndarray,
    reference: np.ndarray,
    axes: str,
    score: Score | None = None,
) -> Quality:
    """Over the pixels that are finite. For the ISNR, the observed image is aligned by itself."""
    score, layout = score or Score(), Layout(reference.shape, axes)
    check_border(score, layout)
    scoring = scoring_for(score, observed, reference, axes)
    (after, offset), (before, _) = (
        _aligned(
            [(layout.plane(image, i), layout.plane(reference, i)) for i in layout.indices()],
            scoring,
        )
        for image in (restored, observed)
    )
    warnings = list(_scale_warnings(restored, reference, scoring))
    if score.channel != scoring.channel and layout.samples * layout.channels > 1:
        warnings.append("only an RGB image has a luma, so all channels were scored")
    figure = _psnr(after, scoring)
    gain = figure - _psnr(before, scoring)
    return Quality(figure, gain, _ssim(after, scoring), scoring, offset, tuple(warnings))


def check_border(score: Score, layout: Layout) -> None:
    rows, columns = layout.extent[-2:]
    if 2 * score.border >= min(rows, columns):
        raise InputError(
            f"a border of {score.border} leaves nothing of {columns} x {rows} pixels to score"
        )


def scoring_for(score: Score, observed: np.ndarray, reference: np.ndarray, axes: str) -> Scoring:
    """If the two are on different scales, a stated peak is read on the one that it is nearer to."""
    scale, peak = _scale_between(observed, reference), peak_of(reference)
    if score.peak != "reference":
        readings = score.peak, score.peak * scale
        peak = min(readings, key=lambda each: abs(math.log(each) - math.log(peak)))
    channel = score.channel if Layout(reference.shape, axes).samples == 3 else "all"
    return Scoring(peak, channel, score.border, score.shift, scale)


def peak_of(reference: np.ndarray) -> float:
    """255 for 8 bits. Otherwise the largest value, since few images fill a wider type."""
    return 255.0 if reference.dtype == np.uint8 else _largest(reference) or 1.0


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """In dB, over the pixels that are finite in both."""
    image, reference = np.broadcast_arrays(image, reference)
    return _psnr([(image[None], reference[None])], Scoring(peak))


def _largest(image: np.ndarray) -> float:
    low, high = finite_range(image)
    return max(high, -low, 0.0)


def _scale_between(observed: np.ndarray, reference: np.ndarray) -> float:
    """The factor between 0..1, 8 bits and 16 bits that the means show, which a blur keeps."""
    ours, theirs = _moments(observed, reference)[0]
    if not (ours > 0 and theirs > 0):
        return 1.0
    ratio = max(ours / theirs, theirs / ours)
    for factor in (255, 65535):
        if factor / _SAME_SCALE < ratio < factor * _SAME_SCALE:
            if factor == 255 and _largest(observed if ours < theirs else reference) > _UNIT_TOP:
                factor = 257
            return factor if theirs > ours else 1 / factor
    return 1.0


def _moments(image: np.ndarray, reference: np.ndarray) -> list[list[float]]:
    """The two means, and the two root mean squares, where both are finite."""
    sums, count = np.zeros((2, 2)), 0
    for box in boxes(image.shape, image, reference):
        finite = np.isfinite(image[box]) & np.isfinite(reference[box])
        for column, whole in enumerate((image, reference)):
            values = whole[box][finite].astype(np.float64)
            with np.errstate(over="ignore"):
                sums[:, column] += values.sum(), np.square(values).sum()
        count += int(finite.sum())
    means, squares = sums / max(count, 1)
    return [means.tolist(), np.sqrt(squares).tolist()]


def _scale_warnings(restored: np.ndarray, reference: np.ndarray, scoring: Scoring) -> Iterator[str]:
    scale, moments = scoring.scale, _moments(restored, reference)
    if scale != 1:
        how = f"multiplied by {scale:g}" if scale > 1 else f"divided by {1 / scale:g}"
        yield f"the reference is on another scale, so for the scores the result was {how}"
    levels = [(abs(ours * scale), abs(theirs)) for ours, theirs in moments]
    brighter = all(ours > _OTHER_SCALE * theirs for ours, theirs in levels)
    if brighter or all(theirs > _OTHER_SCALE * ours for ours, theirs in levels):
        yield (
            "the reference seems to be on another scale, which makes the scores meaningless: "
            "the result's mean is {:.4g}, and the reference's is {:.4g}".format(*moments[0])
        )
    if (top := _largest(reference)) > _OTHER_SCALE * scoring.peak:
        yield f"the scores take a peak of {scoring.peak:g}, but the reference reaches {top:g}"


def _scored(pair: Pair, box: Sequence[slice], scoring: Scoring) -> Pair:
    """The values that are compared in a box of space, as shares of the peak."""
    image, reference = (np.divide(each[:, *box], scoring.peak, dtype=np.float64) for each in pair)
    image *= scoring.scale
    if scoring.channel != "y":
        return image, reference
    with np.errstate(invalid="ignore"):
        luma = [_BLACK + np.einsum("s,s...->...", _LUMA, each) for each in (image, reference)]
    return luma[0][None], luma[1][None]


def _psnr(pairs: Sequence[Pair], scoring: Scoring) -> float:
    total, count = 0.0, 0
    for pair in pairs:
        for box in boxes(pair[0].shape[1:], *pair):
            with np.errstate(invalid="ignore"):
                squares = np.square(np.subtract(*_scored(pair, box, scoring)))
            finite = np.isfinite(squares)
            total, count = total + float(squares.sum(where=finite)), count + int(finite.sum())
    if not count:
        return math.nan
    return -10 * math.log10(total / count) if total else math.inf


def _aligned(pairs: Sequence[Pair], scoring: Scoring) -> tuple[list[Pair], tuple[int, int]]:
    """Views of what the planes share inside the border, once the image is moved; and the offset."""
    inside = slice(scoring.border, -scoring.border or None)
    pairs = [(image[..., inside, inside], truth[..., inside, inside]) for image, truth in pairs]
    offset = _best_offset(pairs, scoring) if scoring.shift else (0, 0)
    ours, theirs = (
        [slice(max(sign * n, 0), min(sign * n, 0) or None) for n in offset] for sign in (1, -1)
    )
    return [(image[..., *ours], truth[..., *theirs]) for image, truth in pairs], offset


def _best_offset(pairs: Sequence[Pair], scoring: Scoring) -> tuple[int, int]:
    """The one with the least mean squared error, among those that keep half of each side."""
    reach = [min(scoring.shift, side // 2) for side in pairs[0][0].shape[-2:]]
    sums = np.zeros((2, *(2 * n + 1 for n in reach)))
    for pair in pairs:
        space = pair[0].shape[1:]
        for *plane, rows, columns in blocks(space, [1] * (len(space) - 2) + [_BLOCK] * 2, *pair):
            wide, padding, core = [], [], []
            for cut, n, side in zip((rows, columns), reach, space[-2:], strict=True):
                start, stop = max(cut.start - n, 0), min(cut.stop + n, side)
                wide.append(slice(start, stop))
                padding.append((start - cut.start + n, cut.stop + n - stop))
                core.append(slice(cut.start - start, cut.stop - start))
            for image, truth in zip(*_scored(pair, [*plane, *wide], scoring), strict=True):
                image, truth = (each.reshape(each.shape[-2:]) for each in (image, truth))
                sums += _errors_by_offset(
                    np.pad(image, padding, constant_values=np.nan), truth[*core]
                )
    errors = np.where(sums[1] > 0.5, sums[0] / sums[1].clip(0.5), np.inf)
    # Of offsets that differ only by rounding, as along a stripe, the shortest is taken.
    best = np.argwhere(errors <= errors.min() + 1e-13 * (1 + abs(errors.min()))) - reach
    down, across = min(best.tolist(), key=lambda each: math.hypot(*each), default=(0, 0))
    return down, across


def _errors_by_offset(image: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The summed squared error, and the count of finite pairs, at each place of `truth` in `image`.

    Σ(x − y)² is Σx² − 2Σxy + Σy², and each of the three is a correlation.
    """
    from scipy import fft

    shape = [fft.next_fast_len(side, real=True) for side in image.shape]

    def powers(values: np.ndarray) -> np.ndarray:
        finite = np.isfinite(values)
        values = np.where(finite, values, 0)
        return fft.rfft2(np.stack([finite, values, values * values]), shape)

    x, y = powers(image), powers(truth).conj()
    sums = fft.irfft2(np.stack([x[2] * y[0] - 2 * x[1] * y[1] + x[0] * y[2], x[0] * y[0]]), shape)
    return sums[:, *(slice(a - b + 1) for a, b in zip(image.shape, truth.shape, strict=True))]


def _ssim(pairs: Sequence[Pair], scoring: Scoring) -> float:
    """The mean index where the window fits, summed over blocks that overlap by its width."""
    space = pairs[0][0].shape[1:]
    margins = [_RADIUS if side > 2 * _RADIUS else 0 for side in space]
    inner = [side - 2 * margin for side, margin in zip(space, margins, strict=True)]
    kept = tuple(slice(margin, -margin or None) for margin in margins)
    total, count = 0.0, 0
    for pair in pairs:
        for box in blocks(inner, [_BLOCK] * len(space), *pair):
            wide = [slice(s.start, s.stop + 2 * m) for s, m in zip(box, margins, strict=True)]
            for x, y in zip(*_scored(pair, wide, scoring), strict=True):
                index = _similarity(x, y)[kept]
                finite = np.isfinite(index)
                total, count = total + float(index.sum(where=finite)), count + int(finite.sum())
    return total / count if count else math.nan


def _similarity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Wang, Bovik, Sheikh and Simoncelli's index, with their Gaussian window of sigma 1.5.

    A pixel that is not finite has no index, and no weight in its neighbours' windows.
    """
    from scipy.ndimage import gaussian_filter

    finite = np.isfinite(x) & np.isfinite(y)
    x, y = np.where(finite, x, 0), np.where(finite, y, 0)
    weight = np.where(finite, gaussian_filter(finite.astype(np.float64), 1.5, truncate=3.5), np.nan)

    def mean(values: np.ndarray) -> np.ndarray:
        return gaussian_filter(values, 1.5, truncate=3.5) / weight

    mx, my = mean(x), mean(y)
    variances, covariance = mean(x * x + y * y) - mx * mx - my * my, mean(x * y) - mx * my
    index = (2 * mx * my + 1e-4) / (mx * mx + my * my + 1e-4)
    index *= (2 * covariance + 9e-4) / (variances + 9e-4)
    return index
