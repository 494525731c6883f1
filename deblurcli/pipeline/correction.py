"""One channel in a closed loop: solve, check, and mend automatic weights that fail the check."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deblurcli.check.verdict import Check, Finding
from deblurcli.estimate.sample import Sample
from deblurcli.estimate.survey import Survey
from deblurcli.image.source import Source
from deblurcli.pipeline.assembly import Assembly, Canvas
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.piece import cut_piece, restore_piece
from deblurcli.pipeline.tiles import Tile
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.solvers.driver import Row
from deblurcli.solvers.table import METHODS

_STEP = 2.5
"""The factor between the strengths that are tried."""
_MOST_STEPS = 4


class Briefing(NamedTuple):
    """What is known of a channel before it is solved."""

    asked: Preset
    psf: Psf
    sample: Sample
    survey: Survey

    def choose(self, strength: float = 1.0) -> Resolved:
        asked = self.asked.replace(strength=strength * self.asked.strength)
        return choose(asked, self.sample, self.psf, self.survey)


class Channel(NamedTuple):
    assembly: Assembly
    preset: Resolved
    doubt: str | None


def restore_channel(canvas: Canvas, number: int, brief: Briefing, last: Row | None) -> Channel:
    extent, inexact = canvas.source.layout.extent, getattr(brief.asked.fidelity, "inexact", 0)
    check = Check(brief.sample, brief.survey, brief.psf, extent, bool(inexact))

    def attempt(strength: float) -> tuple[Assembly, Resolved, Finding]:
        assembly = Assembly(canvas, number, brief.sample, last)
        preset = assembly.run(brief.choose(strength), brief.psf)
        if preset.sky:
            target = float(preset.sky.fwhm)
            return assembly, preset, check.judge_sky(assembly.crops, assembly.widths, target)
        return assembly, preset, check.judge(assembly.crops)

    assembly, preset, finding = attempt(1.0)
    cut = assembly.stop_reason == "max_iter" and brief.asked.tolerances.max_iter != "auto"
    if finding.mendable and not (cut or assembly.doubt) and _is_ours(brief.asked):
        strength = _search(lambda s: check.judge(_rehearse(canvas.source, brief, s)), finding)
        if strength is not None:
            assembly, preset, finding = attempt(strength)
            assembly.warnings.append(
                f"the first result failed its check; this one has strength {strength:.2g}"
            )
    return Channel(assembly, preset, assembly.doubt or finding.doubt)


def _is_ours(asked: Preset) -> bool:
    """Whether there is a weight to mend, of which the user has said nothing."""
    terms = asked.regulariser
    automatic = terms == "auto" or any(term.weight == "auto" for term in terms)
    return automatic and asked.strength == 1 and METHODS[asked.algorithm.type].scope.terms != ()


def _search(judge: Callable[[float], Finding], first: Finding) -> float | None:
    """The nearest strength that passes, sought in the direction in which things get better."""
    tried = {factor: judge(factor) for factor in (_STEP, 1 / _STEP)}
    strength = factor = min(tried, key=lambda each: tried[each].badness)
    finding, before = tried[factor], first
    for _ in range(_MOST_STEPS - 1):
        if not finding.mendable or finding.badness > before.badness:
            break
        strength *= factor
        finding, before = judge(strength), finding
    return strength if finding.doubt is None else None


def _rehearse(source: Source, brief: Briefing, strength: float) -> list[np.ndarray]:
    """The sample's crops, each restored as if it were a tile."""
    preset, results, extent = brief.choose(strength), [], source.layout.extent
    for crop, (index, window) in zip(brief.sample.crops, brief.sample.places, strict=True):
        cut = tuple((side.start > 0, side.stop < n) for side, n in zip(window, extent, strict=True))
        own = preset.replace(boundary="unknown") if any(map(any, cut)) else preset
        piece = cut_piece(
            source, index, Tile(window, window, cut), brief.psf, own, brief.sample.scale()
        )
        restored = restore_piece(piece)
        results.append(restored.solution.x if restored else np.nan_to_num(crop))
    return results
