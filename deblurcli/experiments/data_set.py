"""The means of several entrants over a set of images, as a paper would print and plot them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

import numpy as np

from deblurcli.experiments.experiment import Breakdown, Cell, Column, Curve, Outcome, Plot, Table
from deblurcli.experiments.trial import Trial

_FIGURES = (
    Column("psnr", ".2f"),
    Column("ssim", ".4f"),
    Column("iterations", ".1f"),
    Column("seconds", ".2f"),
)
_MEANS = (Column("method"), Column("images"), *_FIGURES)
_EACH = (
    *(Column("image"), Column("method"), *_FIGURES),
    *map(Column, ("isnr", "objective", "stop", "in_means", "problem", "error")),
)

Trials = Mapping[str, Sequence[Trial]]
"""By image, with the same entrants in the same order for each."""


def summarise(
    title: str, trials: Trials, failures: Mapping[str, str], notes: Sequence[str], raced: bool
) -> Outcome:
    """`failures` says why each other image has no trial. `raced` gaps are from a common optimum."""
    labels = [trial.run.label for trial in next(iter(trials.values()))]
    # An entrant without any result is an empty row, and costs the others no image.
    able = [n for n in range(len(labels)) if any(each[n].run.last for each in trials.values())]
    flaws = {
        name: flaw for name, each in trials.items() if (flaw := _flaw([each[n] for n in able]))
    }
    counted = {name: each for name, each in trials.items() if name not in flaws}
    columns = [
        [each[n] for each in counted.values()] if n in able else [] for n in range(len(labels))
    ]
    means = Table(title, _MEANS, tuple(map(_mean_row, labels, columns)))
    measure = "objective: relative gap to " + ("the optimum" if raced else "its least value")
    plot = Plot(title, tuple(_mean_curve(each) for each in columns if each), measure, psnr=True)
    breakdown = Breakdown(
        Table("Each image", _EACH, tuple(_rows(trials, counted, failures))),
        tuple(Plot(name, tuple(trial.curve for trial in each)) for name, each in trials.items()),
    )
    left_out = (
        f"{name} is left out of every mean: {why}" for name, why in {**failures, **flaws}.items()
    )
    remarks = (*notes, *left_out, *_remarks([each for each in columns if each]), *_warnings(trials))
    return Outcome((means,), (plot,), remarks, breakdown)


def _flaw(trials: Sequence[Trial]) -> str | None:
    """Means compare only if all are over the same images."""
    for trial in trials:
        if not trial.run.last:
            return f"{trial.run.label} {trial.run.stop}"
        if trial.quality and not math.isfinite(trial.quality.psnr):
            return f"{trial.run.label} has a PSNR of {trial.quality.psnr}"
    return None


def _figures(trial: Trial) -> tuple[float | None, ...]:
    last, quality = trial.run.last, trial.quality
    scores = (quality.psnr, quality.ssim) if quality else (None, None)
    return *scores, *((last.iteration, last.seconds) if last else (None, None))


def _mean_row(label: str, trials: Sequence[Trial]) -> tuple[Cell, ...]:
    figures = [_figures(trial) for trial in trials]
    columns = ([x for row in figures if (x := row[n]) is not None] for n in range(len(_FIGURES)))
    return label, len(trials), *(fmean(column) if column else None for column in columns)


def _rows(
    trials: Trials, counted: Trials, failures: Mapping[str, str]
) -> Iterator[tuple[Cell, ...]]:
    for name, each in trials.items():
        for trial in each:
            run, last = trial.run, trial.run.last
            yield (
                *(name, run.label, *_figures(trial)),
                *(trial.quality.isnr if trial.quality else None, last.objective if last else None),
                *(run.stop, "yes" if last and name in counted else "no", trial.problem),
                None if last else run.warnings[-1],
            )
    for name, why in failures.items():
        yield name, *[None] * 7, "failed", "no", None, why


def _mean_curve(trials: Sequence[Trial]) -> Curve:
    """A run that has stopped keeps its last values, so the curve ends at the means of the table."""
    curves = [trial.curve for trial in trials]
    steps = np.unique(np.concatenate([curve.iterations for curve in curves]))

    def mean(name: str) -> tuple[float, ...]:
        lines = [np.interp(steps, c.iterations, np.array(getattr(c, name), float)) for c in curves]
        return tuple(np.mean(lines, axis=0).tolist())

    psnr = tuple(None if math.isnan(value) else value for value in mean("psnr"))
    label, iterations = curves[0].label, tuple(steps.tolist())
    return Curve(label, iterations, mean("seconds"), mean("objective"), mean("gap"), psnr)


def _remarks(columns: Sequence[Sequence[Trial]]) -> Iterator[str]:
    """`columns` has the trials that were counted, for each entrant that has any."""
    if not columns:
        return
    if scores := [trial.quality for trial in columns[0] if trial.quality]:
        before, first = fmean(each.psnr - each.isnr for each in scores), scores[0].scoring
        peaks = sorted({each.scoring.peak for each in scores})
        peak = f"{peaks[0]:g}" + (f" to {peaks[-1]:g}, by image" if peaks[1:] else "")
        luma = "the luma" if any(e.scoring.channel == "y" for e in scores) else "all channels"
        yield (
            f"Before restoring, the mean PSNR was {before:.2f} dB. Scores take {luma}, a border "
            f"of {first.border}, shifts up to {first.shift} and a peak of {peak}."
        )
    if any(len({trial.problem for trial in image}) > 1 for image in zip(*columns, strict=True)):
        yield (
            "The rows do not all solve the same problem, so their objectives and iterations do not "
            "compare. The table of each image states every problem, with its bounds."
        )
    else:
        problems = {trial.problem for trial in columns[0]}
        stated = f": {min(problems)}" if len(problems) == 1 else ", chosen for that image"
        yield f"On each image, all rows solve the same problem{stated}."
    for trials in columns:
        if short := sum(trial.run.stop == "max_iter" for trial in trials):
            label = trials[0].run.label
            yield f"{label} ran to the limit of iterations on {short} of {len(trials)} images."


def _warnings(trials: Trials) -> Iterator[str]:
    """Each once, with the images that it concerns unless those are all."""
    images = defaultdict[str, dict[str, None]](dict)
    for name, each in trials.items():
        for trial in each:
            for warning in (
                *trial.run.warnings,
                *(trial.quality.warnings if trial.quality else ()),
            ):
                images[warning][name] = None
    for warning, names in images.items():
        yield warning if len(names) == len(trials) else f"{', '.join(names)}: {warning}"
