"""The picture of an outcome's plots."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.experiments.experiment import Plot

_DASHES = ("-", "--", "-.", ":")
_HEADROOM = 1e6
"""Times the largest first gap. A curve above it is diverging, and is cut off."""


def draw(path: Path, plots: Sequence[Plot]) -> None:
    """A row for each plot's gap, and one for its PSNR if it shows that: by iterations and time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    heights = [1 + _shows_psnr(plot) for plot in plots]
    figure = Figure(figsize=(9, 3.6 * sum(heights)), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    parts = figure.subfigures(len(plots), squeeze=False, height_ratios=heights)[:, 0]
    for plot, part, height in zip(plots, parts, heights, strict=True):
        part.suptitle(textwrap.fill(plot.title, 100), fontsize=11, parse_math=False)
        rows = part.subplots(height, 2, sharey="row", squeeze=False)
        if _shows_psnr(plot):
            _draw_row(rows[0], plot, [np.array(c.psnr, float) for c in plot.curves], "PSNR in dB")
        top = _HEADROOM * (max((c.gap[0] for c in plot.curves if c.gap), default=0) or 1)
        gaps = [np.array(curve.gap, float) for curve in plot.curves]
        gaps = [np.where((gap > 0) & (gap < top), gap, np.nan) for gap in gaps]
        _draw_row(rows[-1], plot, gaps, plot.measure)
        if any(np.isfinite(gap).any() for gap in gaps):
            rows[-1, 0].set_yscale("log")
        # Matplotlib would hide a label that starts with an underscore, and typeset dollar signs.
        legend = rows[0, 0].legend(rows[0, 0].lines, ["-"] * len(plot.curves), fontsize=8)
        for text, curve in zip(legend.get_texts(), plot.curves, strict=True):
            text.set(text=curve.label, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # From a name in another script.
        figure.savefig(path, format="png")


def _shows_psnr(plot: Plot) -> bool:
    return plot.psnr and any(value is not None for curve in plot.curves for value in curve.psnr)


def _draw_row(row: Any, plot: Plot, lines: Sequence[np.ndarray], measure: str) -> None:
    left, right = row
    for n, (curve, values) in enumerate(zip(plot.curves, lines, strict=True)):
        style = {"linestyle": _DASHES[n % len(_DASHES)], "marker": "o" * (values.size == 1)}
        left.plot(curve.iterations, values, **style)
        right.plot(curve.seconds, values, **style)
    left.set(xlabel="iterations", ylabel=measure)
    right.set(xlabel="seconds")
    for axes in row:
        axes.grid(alpha=0.3)
