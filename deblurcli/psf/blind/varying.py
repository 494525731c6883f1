"""The blurs that vary over the frame, as candidates beside the best single kernel."""

from copy import copy
from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError
from deblurcli.image.source import Source
from deblurcli.psf.blind import lens, roll
from deblurcli.psf.blind.pyramid import Pyramid
from deblurcli.psf.blind.viewing import whole_frame
from deblurcli.psf.fields import psf_of_field
from deblurcli.psf.taps import Estimate, Psf, psf_from_centred
from deblurcli.runtime.notices import begin_stage
from deblurcli.settings.sections.kernels import BlindKernel

MODELS = ("roll", "lens")
_LEAST_SIDE = 200
"""A smaller picture does not show how its blur varies. Set by hand."""


def field_psf(
    source: Source, pyramid: Pyramid, asked: BlindKernel, kernel: np.ndarray, linear: bool
) -> Psf | None:
    """The model that was asked for, or one that clearly explains more than this single kernel."""
    extent = source.layout.extent
    if min(extent) < _LEAST_SIDE:
        if asked.model in MODELS:
            raise InputError(f"model={asked.model} needs at least {_LEAST_SIDE} pixels a side")
        return None
    begin_stage("finding how the blur varies")
    if asked.model in ("auto", "roll"):
        poses = roll.roll_of(*whole_frame(source, pyramid), kernel, linear, asked.model == "roll")
        if poses:
            return _psf(roll.field_of(poses, extent), "roll", asked)
    if asked.model in ("auto", "lens"):
        light = copy(source)
        light.white = source.full_scale() if linear else None
        if (found := lens.lens_of(light)) and (found.plausible or asked.model == "lens"):
            return _psf(lens.field_of(found, light), "lens", asked)
    return None


def _psf(kernels: np.ndarray, cause: str, asked: BlindKernel) -> Psf | None:
    """None if they are wider than the user allows."""
    kernels = kernels.astype(np.float32)
    psf = psf_of_field(kernels)
    if asked.size != "auto" and max(psf.size) > asked.size:
        if asked.model in MODELS:
            raise InputError(f"its kernels are {max(psf.size)} pixels wide; leave out size")
        return None
    central = psf_from_centred(psf.central().mean(0), "YX").taps[0, 0]
    return replace(psf, estimate=Estimate(np.ascontiguousarray(central), None, kernels, cause))
