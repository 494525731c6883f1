"""`--estimate-once`: one choice of noise and weights for a whole batch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from deblurcli.batch.companions import read_input, read_mask
from deblurcli.batch.cropping import surroundings
from deblurcli.batch.estimating import estimate, evidence
from deblurcli.batch.job import preview
from deblurcli.batch.plan import Plan, Task
from deblurcli.batch.restoring import Restoring
from deblurcli.errors import DeblurError
from deblurcli.estimate.levels import Levels
from deblurcli.estimate.survey import Sample
from deblurcli.files.limits import within
from deblurcli.files.picture import Picture
from deblurcli.model.psf import Psf
from deblurcli.pipeline import channels
from deblurcli.pipeline.choose import choose_for_batch
from deblurcli.pipeline.kernel import suited
from deblurcli.pipeline.source import Source
from deblurcli.settings.preset import Preset

Found = TypeVar("Found")

_FILES = 8
_KERNEL_FILES = 3


def sharing(job: Restoring, plan: Plan, *, overwrite: bool, dry_run: bool) -> Restoring:
    """The job with one choice for all files, and one kernel if that is to be estimated."""
    if job.blind:
        job = replace(job, asked=job.preset)
        due = (preview(job, task, overwrite=overwrite).status == "planned" for task in plan.tasks)
        if dry_run or not any(due):
            return job
        sources = list(_spread(plan, _KERNEL_FILES, lambda task: _evidence(job, task)))
        if not sources:
            return job
        preset, kernel = estimate(sources, job.preset)
        job = replace(job, preset=preset, psf=kernel.psf, estimated=kernel)
        del sources
    return replace(job, preset=shared_preset(job, plan))


def _spread(plan: Plan, count: int, read: Callable[[Task], Found]) -> Iterator[Found]:
    """What is read from the middlemost readable file of each of `count` parts of the plan."""
    for share in np.array_split(np.arange(len(plan.tasks)), min(count, len(plan.tasks))):
        for number in np.roll(share, -(len(share) // 2)):
            try:
                yield read(plan.tasks[number])
            except (DeblurError, OSError, MemoryError):
                continue  # It is reported when its turn comes.
            break


def _read(job: Restoring, task: Task) -> tuple[Picture, np.ndarray | None]:
    with within(job.memory, task.output.parent):
        picture = read_input(task.input, job.axes)
        return picture, read_mask(job.mask, picture, job.axes) if job.mask else None


def _evidence(job: Restoring, task: Task) -> Source:
    return evidence(*_read(job, task), job.crop, job.preset)


def shared_preset(job: Restoring, plan: Plan) -> Preset:
    """From files spread over the whole plan, so that a resumed batch makes the same choice."""
    samples: list[list[Sample]] = []
    parts: list[tuple[Preset, Psf]] = []
    for own, sampled in _spread(plan, _FILES, lambda task: _survey(job, task)):
        if not samples or _kinds(own) == _kinds(parts):
            parts = own
            samples.append(sampled)
    if not samples:
        return job.preset
    pairs = zip(parts, map(_pooled, zip(*samples, strict=True)), strict=True)
    return channels.join([choose_for_batch(preset, sample, psf) for (preset, psf), sample in pairs])


def _survey(job: Restoring, task: Task) -> tuple[list[tuple[Preset, Psf]], list[Sample]]:
    """A file's settings, kernel and sample, for each of its channels."""
    picture, mask = _read(job, task)
    psf = suited(job.kernel_for(picture)[1], picture.pixels.shape, picture.axes)
    around = surroundings(job.crop, picture, job.preset, psf)
    picture = around.picture(picture)
    mask = None if mask is None else around.of(mask, picture.axes)
    source = Source(
        picture.pixels,
        picture.axes,
        mask,
        picture.alpha,
        linear_light=job.preset.linear_light,
        volume=len(psf.size) == 3,
    )
    parts = list(channels.split(job.preset, psf, source.layout))
    return parts, [source.sample(source.layout.indices(c), psf.size, 2) for c in range(len(parts))]


def _kinds(parts: Sequence[tuple[Preset, Psf]]) -> list[int]:
    """Samples pool only if they have as many channels, and are all flat or all volumes."""
    return [len(psf.size) for _, psf in parts]


def _pooled(samples: Sequence[Sample]) -> Sample:
    lowest, highest, clipped, counts = zip(*(sample.levels for sample in samples), strict=True)
    levels = Levels(min(lowest), max(highest), any(clipped), max(counts))
    return Sample([crop for sample in samples for crop in sample.crops], levels)
