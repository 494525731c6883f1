"""Restoring one small window with holes in it, to see how well some settings predict them."""

from dataclasses import replace

import numpy as np

from deblurcli.check.hidden import HiddenPixels, Lead, lead
from deblurcli.check.verdict import Check
from deblurcli.estimate.sample import Sample
from deblurcli.pipeline.formulation import build_problem
from deblurcli.settings.preset import Resolved
from deblurcli.solvers.driver import Monitor, solve
from deblurcli.solvers.table import iterate

_STEPS, _SLACK = 60, 4
"""A rehearsal stops after so many steps, or at so many times the tolerance. Set by hand."""
_LEAST_HOLES = 16


class Rehearsal:
    """On the first crop that the check can judge."""

    def __init__(self, check: Check, sample: Sample) -> None:
        number, view, psf = check.crops[0]
        assert psf.view
        self.hidden = hidden = HiddenPixels(sample.crops[number], view.trusted)
        extent, place = psf.view
        sides = zip(place, hidden.window, strict=True)
        window = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in sides)
        self.psf, self.scale = replace(psf, view=(extent, window)), sample.scale()
        self.variance = sample.variances[number][:, *hidden.window] if sample.variances else None

    def errors(self, preset: Resolved) -> np.ndarray:
        """In each hole. A prior with a later stage is represented by its quicker pilot."""
        preset = preset.replace(boundary="unknown")
        plane = self.hidden.shown.astype(preset.precision)
        variance = None if self.variance is None else self.variance.astype(plane.dtype)
        problem = replace(build_problem(plane, self.psf, preset, variance), scale=self.scale)
        tol, steps = _SLACK * preset.tolerances.tol, iterate(problem, preset.algorithm)
        scene = solve(problem, steps, tol, _STEPS, Monitor(log_every=_STEPS + 1, concludes=False)).x
        return self.hidden.errors(
            problem.blur.apply(scene) + getattr(preset.fidelity, "background", 0)
        )

    def behind(self, errors: np.ndarray) -> Lead:
        """The lead of a plain smoothing over a restoration that has these errors."""
        return lead(self.hidden.smoothing_errors(), errors)


def rehearsal_for(check: Check, sample: Sample, preset: Resolved) -> Rehearsal | None:
    """None for a volume or another method than the engine, which would take too long, and for
    terms whose meaning depends on the whole image."""
    local = preset.fidelity.type != "ball" and not preset.sky
    if not (check.crops and check.flat and local and preset.algorithm.type == "auto"):
        return None
    rehearsal = Rehearsal(check, sample)
    return rehearsal if rehearsal.hidden.holes >= _LEAST_HOLES else None
