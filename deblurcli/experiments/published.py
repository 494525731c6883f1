"""Our iterations and quality beside a paper's, and what the differences amount to."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from deblurcli.experiments.experiment import Cell, Column, Request
from deblurcli.experiments.race import Run


class Figures(NamedTuple):
    iterations: float
    decibels: float


class Pair(NamedTuple):
    name: str
    ours: Figures
    theirs: Figures

    @property
    def excess(self) -> float:
        """Of our iterations over theirs, in percent."""
        return 100 * (self.ours.iterations / self.theirs.iterations - 1)

    @property
    def gain(self) -> float:
        return self.ours.decibels - self.theirs.decibels

    def cells(self) -> tuple[Cell, ...]:
        ours, theirs = self.ours, self.theirs
        return ours.iterations, theirs.iterations, ours.decibels, theirs.decibels, self.gain


def columns(measure: str) -> tuple[Column, ...]:
    return (
        Column("iterations", ".0f"),
        Column("published iterations", ".0f"),
        Column(measure, ".2f"),
        Column(f"published {measure}", ".2f"),
        Column("difference", "+.2f"),
    )


def mean_figures(trials: Sequence[Run]) -> Figures:
    """A trial that diverged makes the quality NaN."""
    scores = [run.last.psnr if run.last else None for run in trials]
    return Figures(
        fmean(len(run.history) for run in trials),
        fmean(float("nan") if score is None else score for score in scores),
    )


def deviations(pairs: Sequence[Pair], request: Request, decibels: float) -> list[str]:
    """The worst differences, and the rows beyond `decibels` or a tenth of the iterations."""
    if request.image is None:
        return []
    quality = max(pairs, key=lambda pair: abs(pair.gain))
    count = max(pairs, key=lambda pair: abs(pair.excess))
    notes = [
        f"The largest differences are {quality.gain:+.2f} dB ({quality.name}) and "
        f"{count.excess:+.0f}% in iterations ({count.name})."
    ]
    if far := [f"{p.name} ({p.gain:+.2f} dB)" for p in pairs if not abs(p.gain) <= decibels]:
        notes.append(f"More than {decibels} dB from the paper: {', '.join(far)}.")
    if far := [f"{p.name} ({p.excess:+.0f}%)" for p in pairs if abs(p.excess) > 10]:
        notes.append(f"More than 10% from the paper's iterations: {', '.join(far)}.")
    return notes


def verdict(holds: bool, claim: str, evidence: str) -> str:
    return f"{'Agrees' if holds else 'Disagrees'} with the claim that {claim}: {evidence}."


def seeds(request: Request) -> range:
    return range(request.trials or 1)


def seed_note(request: Request) -> str:
    last = seeds(request)[-1]
    return f"Means over noise seeds 0 to {last}." if last else "One draw of the noise, seed 0."


def single_draw(request: Request) -> tuple[str, ...]:
    """For the experiments that cannot average."""
    several = len(seeds(request)) > 1
    return ("This experiment follows one draw of the noise; --trials is ignored.",) * several
