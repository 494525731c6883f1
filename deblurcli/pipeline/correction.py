"""One channel in a closed loop: solve, check, and mend automatic weights that fail the check."""

from typing import NamedTuple

import numpy as np

from deblurcli.check.evenness import uneven_blur
from deblurcli.check.hidden import Lead, lead
from deblurcli.check.verdict import Check
from deblurcli.estimate.sample import Sample
from deblurcli.estimate.survey import Survey
from deblurcli.pipeline.assembly import Assembly, Canvas
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.rehearsal import Rehearsal, rehearsal_for
from deblurcli.psf.taps import Psf
from deblurcli.runtime.notices import begin_stage
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.sections.kernels import StarsKernel
from deblurcli.solvers.driver import Row

_STRENGTHS = (3.0, 1 / 3, 10.0, 0.1, 30.0, 100.0)
"""Those that a correction tries, from the smallest change to the largest. Set by hand."""
_UNFIT = (
    "the kernel misses the data by far more than their noise, so the result was smoothed; "
    "check the optics, and that the image has not been deconvolved before"
)


class Surveyed(NamedTuple):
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


def restore_channel(
    canvas: Canvas, number: int, known: Surveyed, preset: Resolved, last: Row | None
) -> Channel:
    """`preset` is the first choice of settings."""
    estimated = known.psf.estimate is not None or known.asked.fidelity.inexact > 0
    check = Check(known.sample, known.survey, known.psf, canvas.source.layout.extent, estimated)
    assembly = Assembly(canvas, number, known.sample, last)
    begin_stage("solving")
    preset = assembly.run(preset, known.psf)
    begin_stage("checking the result")
    if preset.sky:
        measured = isinstance(preset.kernel, StarsKernel) and preset.kernel.image is None
        finding = check.judge_sky(assembly.crops, assembly.misfit, float(preset.sky.fwhm), measured)
        return Channel(assembly, preset, finding.doubt)
    single = estimated and known.psf.taps.ndim == 4 and len(known.psf.taps) == 1
    uneven = uneven_blur(canvas.source, known.psf.taps[0].mean(0).clip(0)) if single else None
    if (rehearsal := rehearsal_for(check, known.sample, preset)) is None:
        doubt = check.judge(assembly.crops, Lead()).doubt or uneven
        return Channel(assembly, preset, _UNFIT if assembly.unfit else doubt)

    errors = rehearsal.errors(preset)
    finding = check.judge(assembly.crops, rehearsal.behind(errors))
    cut = assembly.stop_reason == "max_iter" and known.asked.tolerances.max_iter != "auto"
    mendable = finding.mendable and not cut and _is_ours(known.asked)
    if mendable and (better := _preferred(rehearsal, known, errors)):
        strength, errors = better
        assembly = Assembly(canvas, number, known.sample, last)
        preset = assembly.run(known.choose(strength), known.psf)
        finding = check.judge(assembly.crops, rehearsal.behind(errors))
        assembly.warnings.append(
            f"the first result failed its check; this one has strength {strength:.2g}"
        )
    return Channel(assembly, preset, finding.doubt or (_UNFIT if assembly.unfit else uneven))


def _is_ours(asked: Preset) -> bool:
    """Whether there is a weight to mend, of which the user has said nothing."""
    terms = asked.regulariser
    return asked.strength == 1 and (terms == "auto" or any(t.weight == "auto" for t in terms))


def _preferred(
    rehearsal: Rehearsal, known: Surveyed, first: np.ndarray
) -> tuple[float, np.ndarray] | None:
    """A strength that predicts hidden pixels clearly better than the first, and its errors.

    A larger change must clearly beat a smaller one too, since this evidence leans to smoothness.
    """
    best = None
    for strength in _STRENGTHS:
        errors = rehearsal.errors(known.choose(strength))
        if lead(errors, best[1] if best else first).clear:
            best = strength, errors
    return best
