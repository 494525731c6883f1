"""`--estimate-once`: one choice of noise and weights for a whole batch."""

from collections.abc import Sequence

import numpy as np

from deblurcli.batch.companions import read_input, read_mask
from deblurcli.batch.plan import Plan
from deblurcli.batch.restoring import Restoring
from deblurcli.errors import DeblurError
from deblurcli.estimate.levels import Levels
from deblurcli.estimate.survey import Sample
from deblurcli.pipeline import channels
from deblurcli.pipeline.choose import choose_for_batch
from deblurcli.pipeline.source import Source
from deblurcli.settings.preset import Preset

_FILES = 8


def shared_preset(job: Restoring, plan: Plan) -> Preset:
    """From files spread over the whole plan, so that a resumed batch makes the same choice."""
    samples: list[list[Sample]] = []
    parts = [(job.preset, job.psf)]
    for share in np.array_split(np.arange(len(plan.tasks)), min(_FILES, len(plan.tasks))):
        for number in np.roll(share, -(len(share) // 2)):
            try:
                picture = read_input(plan.tasks[number].input, job.axes)
                mask = read_mask(job.mask, picture, job.axes) if job.mask else None
                source = Source(
                    picture.pixels,
                    picture.axes,
                    mask,
                    picture.alpha,
                    linear_light=job.preset.linear_light,
                )
                own = channels.split(job.preset, job.psf, source.layout)
            except (DeblurError, OSError, MemoryError):
                continue  # It is reported when its turn comes.
            if not samples or len(own) == len(parts):
                parts, planes = own, source.layout.indices
                samples.append([source.sample(planes(c), job.psf.size, 2) for c in range(len(own))])
            break
    if not samples:
        return job.preset
    pairs = zip(parts, map(_pooled, zip(*samples, strict=True)), strict=True)
    return channels.join([choose_for_batch(preset, sample, psf) for (preset, psf), sample in pairs])


def _pooled(samples: Sequence[Sample]) -> Sample:
    lowest, highest, clipped, counts = zip(*(sample.levels for sample in samples), strict=True)
    levels = Levels(min(lowest), max(highest), any(clipped), max(counts))
    return Sample([crop for sample in samples for crop in sample.crops], levels)
