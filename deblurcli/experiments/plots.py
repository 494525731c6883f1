"""Convergence plots as a PNG, drawn without a display."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deblurcli.experiments.experiment import Plot

_DASHES = ("-", "--", "-.", ":")
_HEADROOM = 1e6
"""Times the largest first gap. A curve above it is diverging, and is cut off."""


def draw(path: Path, plots: Sequence[Plot]) -> None:
    """A row for each plot: against iterations, and against time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6 * len(plots)), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    for plot, row in zip(plots, figure.subfigures(len(plots), squeeze=False)[:, 0], strict=True):
        left, right = row.subplots(1, 2, sharey=True)
        row.suptitle(textwrap.fill(plot.title, 100), fontsize=11, parse_math=False)
        top = _HEADROOM * (max((c.gap[0] for c in plot.curves if c.gap), default=0) or 1)
        for n, curve in enumerate(plot.curves):
            gap = np.array(curve.gap, float)
            gap[~((gap > 0) & (gap < top))] = np.nan
            style = {"linestyle": _DASHES[n % len(_DASHES)], "marker": "o" * (gap.size == 1)}
            left.plot(curve.iterations, gap, label=curve.label, **style)
            right.plot(curve.seconds, gap, **style)
        if any(np.isfinite(line.get_ydata()).any() for line in left.lines):
            left.set_yscale("log")
        left.set(xlabel="iterations", ylabel=plot.measure)
        right.set(xlabel="seconds")
        left.legend(fontsize=8)
        for axes in (left, right):
            axes.grid(alpha=0.3)
    figure.savefig(path, format="png")
