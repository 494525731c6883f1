"""What each case would score with each weight, found by trying them."""

import math
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.sample import Sample, sample_of
from deblurcli.estimate.survey import Survey, survey
from deblurcli.estimate.validity import open_source
from deblurcli.files.picture import Picture
from deblurcli.image.exposure import Exposure
from deblurcli.image.source import Source
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.piece import cut_piece, restore_piece
from deblurcli.pipeline.tiles import tiles
from deblurcli.priors.patches import PILOT_SHARE
from deblurcli.psf.taps import Psf, psf_from_array
from deblurcli.settings.loader import load_preset
from deblurcli.settings.preset import Resolved
from deblurcli.settings.sections.noise import AutoNoise
from deblurcli.settings.sections.objective import PatchTerm, TermSettings, TvTerm
from training.cases import CORRELATED, DIM, Case, make_case, score

Ladder = dict[float, float]
"""Scores in dB by the logarithm of a value."""

_RUNG = math.log(2)
_MOST_RUNGS = 7


class Trial(NamedTuple):
    """A case as the product sees it before it chooses any weight."""

    case: Case
    source: Source
    psf: Psf
    sample: Sample

    def restore(self, preset: Resolved) -> np.ndarray:
        tile = next(tiles(preset, self.psf, self.source.layout.extent))
        restored = restore_piece(
            cut_piece(
                self.source,
                (),
                tile,
                self.psf,
                preset,
                self.sample.scale(preset.fidelity.lights_above),
            )
        )
        assert restored is not None
        x = restored.solution.x
        return np.moveaxis(x, 0, -1) if "S" in self.case.axes else x[0]

    def survey(self) -> Survey:
        return survey(self.sample, self.psf.taps, AutoNoise())


def prepare(case: Case) -> Trial:
    psf = psf_from_array(case.kernel, "ZYX"[-case.kernel.ndim :])
    source, _ = open_source(
        Exposure(Picture(case.observed, case.axes, "npy")), load_preset(None), psf.taps
    )
    return Trial(case, source, psf, sample_of(source, [()], psf.size))


def climb(
    value: Callable[[float], float], start: float, rung: float = _RUNG, most: int = _MOST_RUNGS
) -> Ladder:
    """Rungs on both sides of the best one, as far as `most` of them reach."""
    scores = {n: value(start + n * rung) for n in (-1, 0, 1)}
    while len(scores) < most and (best := max(scores, key=scores.__getitem__)) in (
        min(scores),
        max(scores),
    ):
        step = best + (1 if best > 0 else -1)
        scores[step] = value(start + step * rung)
    return {start + n * rung: scores[n] for n in sorted(scores)}


def _top(ladder: Ladder) -> float:
    return max(ladder, key=ladder.__getitem__)


def ladders_of(seed: int, pictures: list[Path], cache_folder: Path) -> dict[str, Ladder]:
    """For TV's `weight` and `knee`; for the patch stage, its `size` and `balance`.

    With the stage's pull p and level l these are √(p·l) and √(l/p), which hardly interact.
    Weights and pulls are those of one channel.
    """
    path = cache_folder / f"ladders-{seed}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    trial = prepare(make_case(seed, pictures))
    found = trial.survey()
    preset = choose(load_preset(None), trial.sample, trial.psf, found)
    colour, sigma, transfer = found.channels**0.5, found.sigma, found.transfer[3]

    @cache
    def scored(term: TermSettings) -> float:
        return score(trial.case, trial.restore(preset.replace(regulariser=(term,))))

    def tv(weight: float, knee: float) -> float:
        return scored(TvTerm(weight=colour * math.exp(weight), knee=math.exp(knee)))

    def patches(size: float, balance: float) -> float:
        level, pull = math.exp(size + balance), math.exp(size - balance)
        pilot = PILOT_SHARE * colour * math.exp(weight)
        return scored(
            PatchTerm(weight=pilot, knee=math.exp(knee), level=level, coupling=pull / level)
        )

    # Rough starts, which only save rungs.
    knee = math.log(0.07 * found.contrast * min(found.evenness / 0.6, 1) ** 3)
    guess = math.log(0.7 * sigma * (found.contrast / sigma + 1) ** 0.2 * (transfer + 1e-3) ** 0.6)
    ladders = {"weight": climb(lambda w: tv(w, knee), guess)}
    weight = _top(ladders["weight"])
    ladders["knee"] = climb(lambda k: tv(weight, k), knee, math.log(3), 4)
    # The patch stage is slow and less sensitive, so fewer cases serve.
    if not found.volume and seed % 3 == 0 and seed not in DIM and seed not in CORRELATED:
        size = (math.log(0.45 * sigma**2) + max(weight - guess, 0)) / 2
        balance = size - weight - math.log(1.7)
        size = _top(first := climb(lambda s: patches(s, balance), size, _RUNG / 2))
        ladders["balance"] = climb(lambda b: patches(size, b), balance, _RUNG, 5)
        ladders["size"] = first
    path.write_bytes(pickle.dumps(ladders))
    return ladders
