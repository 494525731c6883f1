"""`--estimate-once`: one choice of noise and weights for a whole batch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from deblurcli.batch.plan import Plan
from deblurcli.errors import DeblurError, InputError, SettingsError
from deblurcli.estimate.levels import Levels
from deblurcli.estimate.sample import Sample, sample_of
from deblurcli.estimate.validity import open_source
from deblurcli.files.storage.limits import within
from deblurcli.image.exposure import Exposure
from deblurcli.image.selection import Selection, channel_count, selected
from deblurcli.jobs import choosing
from deblurcli.jobs.job import preview
from deblurcli.jobs.restore_job import RestoreJob
from deblurcli.jobs.task_images import read_exposure
from deblurcli.pipeline import channels
from deblurcli.pipeline.choice import choose_for_batch
from deblurcli.pipeline.tiles import surroundings
from deblurcli.psf.fit import Fitted, fit_kernel
from deblurcli.psf.taps import Psf
from deblurcli.records.task import Task
from deblurcli.settings.angles import in_pixels, is_angle
from deblurcli.settings.loader import with_target
from deblurcli.settings.preset import Preset

Found = TypeVar("Found")

_FILES = 8
_KERNEL_FILES = 3
_OF_EACH_FILE = ("no_data", "mosaic", "channels", "subject")


def pooled_job(job: RestoreJob, plan: Plan, *, overwrite: bool, dry_run: bool) -> RestoreJob:
    """The job with one choice for all files, and one kernel if that is to be estimated."""
    if not job.choices:
        return _pooled_job(job, plan, overwrite, dry_run)
    suited = list(_spread(plan, _FILES, job.suited_to))
    if len(names := {str(each.chosen.preset) for each in suited if each.chosen}) != 1:
        kinds = f"suit {' and '.join(sorted(names))}" if names else "suit no preset"
        raise SettingsError(f"--estimate-once needs one preset, but the files {kinds}; add -p")
    pooled, (name,) = _pooled_job(suited[0], plan, overwrite, dry_run), names
    # Only some files have been looked at, so each is still asked what suits it.
    other = f"--estimate-once made its choice for {name}; restore this file by itself"
    presets = {each: pooled.preset if each == name else other for each in job.choices.presets}
    return replace(pooled, choices=choosing.Choices(presets), chosen=None)


def _pooled_job(job: RestoreJob, plan: Plan, overwrite: bool, dry_run: bool) -> RestoreJob:
    if job.blind:
        job = replace(job, asked=job.preset)
        due = (preview(job, task, overwrite=overwrite).status == "planned" for task in plan.tasks)
        if dry_run or not any(due):
            return job
        exposures = list(_spread(plan, _KERNEL_FILES, partial(_read, job)))
        if not exposures:
            return job
        preset, psf, _ = fit_kernel(job.preset, exposures, crop=job.crop)
        job = replace(job, preset=preset, psf=psf)
        del exposures
    if job.preset.linear_light == "auto":  # The noise and the weights are in its units.
        fitted = next(_spread(plan, 1, partial(_fitted, job)), None)
        linear = bool(fitted and fitted.preset.linear_light)
        job = replace(job, preset=job.preset.replace(linear_light=linear))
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


def _read(job: RestoreJob, task: Task) -> Exposure:
    if job.chosen and choosing.suited(task.input, job.axes).preset != job.chosen.preset:
        raise InputError("it is of another kind, and so says nothing of the others")
    job = job.for_task(task)
    with within(job.memory, task.output.parent):
        exposure = read_exposure(task.input, job.axes, job.mask, None, job.variance)
    if job.crop:
        job.crop.check(exposure.picture)
    return exposure


def _fitted(job: RestoreJob, task: Task) -> Fitted:
    return fit_kernel(job.for_task(task).preset, [_read(job, task)], job.psf)


class _Surveyed(NamedTuple):
    """A file's settings, kernel and sample, for each channel that is restored."""

    parts: list[tuple[Preset, Psf]]
    samples: list[Sample]
    restored: tuple[bool, ...]
    """For each of the file's channels."""

    @property
    def kind(self) -> tuple:
        """Samples pool only if they are of the same channels, and are all flat or all volumes."""
        return self.restored, [len(psf.size) for _, psf in self.parts]


def shared_preset(job: RestoreJob, plan: Plan) -> Preset:
    """From files spread over the whole plan, so that a resumed batch makes the same choice."""
    if not (files := list(_spread(plan, _FILES, partial(_survey, job)))):
        return job.preset
    files = [each for each in files if each.kind == files[0].kind]
    samples = map(_pooled, zip(*(each.samples for each in files), strict=True))
    pairs = zip(files[-1].parts, samples, strict=True)
    chosen = [choose_for_batch(preset, sample, psf) for (preset, psf), sample in pairs]
    shared = channels.join(chosen)
    if not all(files[0].restored):  # Another file may restore a channel that these copied.
        each = [chosen.pop(0) if own else job.preset for own in files[0].restored]
        shared = shared.replace(per_channel=channels.join(each).per_channel)
    asked = job.asked or job.preset
    if asked.sky and shared.sky and is_angle(asked.sky.fwhm):  # Each file has its own scale.
        shared = with_target(shared, asked.sky.fwhm)
    own = {key: getattr(asked, key) for key in _OF_EACH_FILE}
    return shared.replace(kernel=job.preset.kernel, bars=asked.wanted_bars, **own)


def _survey(job: RestoreJob, task: Task) -> _Surveyed:
    exposure = _read(job, task)
    fitted = fit_kernel(job.for_task(task).preset, [exposure], job.psf)
    if fitted.is_idle and job.preset.regulariser != ():
        raise InputError("it is left unchanged, and so says nothing of the others")
    own, picture, psf = fitted.preset, exposure.picture, fitted.psf
    preset = in_pixels(job.preset, picture.metadata.arcseconds)
    preset = preset.replace(channels=own.channels, bars=own.bars, subject=own.subject)
    around = surroundings(job.crop, picture, preset, psf)
    source, opened = open_source(*selected(exposure.part(around), preset), psf.taps)
    parts = list(channels.split(opened, psf, source.layout))
    samples = [sample_of(source, source.layout.indices(c), psf.size, 2) for c in range(len(parts))]
    every = range(channel_count(picture) if "C" in picture.axes else 0)
    picked = Selection.of(picture, own).channels
    return _Surveyed(parts, samples, tuple(n in picked for n in every))


def _pooled(samples: Sequence[Sample]) -> Sample:
    lowest, highest, clipped, counts = zip(*(sample.levels for sample in samples), strict=True)
    levels = Levels(min(lowest), max(highest), any(clipped), max(counts))
    crops = [crop for sample in samples for crop in sample.crops]
    variances = [variance for sample in samples for variance in sample.variances]
    return Sample(crops, levels, variances if len(variances) == len(crops) else ())
