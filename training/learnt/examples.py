"""Batches of blurred, noisy crops, each with what the pipeline would know about it."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage

from deblurcli.priors.learnt.design import features
from training.chance import Rng, between, one_of
from training.learnt import camera
from training.learnt.gallery import Gallery
from training.learnt.network import Batch
from training.learnt.pilot import total_variation

_KINDS = {"grey": 0.58, "colour": 0.23, "linear colour": 0.17, "linear grey": 0.02}
_GREY = {"white": 0.64, "counts": 0.16, "grain": 0.08, "uneven": 0.03, "jpeg": 0.04, "camera": 0.05}
_COLOUR = {
    "white": 0.58,
    "counts": 0.08,
    "grain": 0.04,
    "uneven": 0.02,
    "jpeg": 0.08,
    "camera": 0.2,
}
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_USUAL_CONTRAST = 0.2


class _Example(NamedTuple):
    truth: np.ndarray
    data: np.ndarray
    seen: np.ndarray
    clipped: np.ndarray
    noise: np.ndarray
    spectrum: np.ndarray
    features: np.ndarray
    frame: np.ndarray
    level: np.ndarray
    """The typical deviation of the noise."""


def make_batch(gallery: Gallery, rng: Rng, side: int, count: int, kind: str | None = None) -> Batch:
    kind = kind or one_of(rng, _KINDS)
    linear = "linear" in kind
    made = [_example(gallery, rng, side, "colour" in kind, linear) for _ in range(count)]
    stacked = {
        name: torch.from_numpy(np.stack(arrays))
        for name, arrays in zip(_Example._fields, zip(*made, strict=True), strict=True)
    }
    level = stacked.pop("level")
    batch = Batch(**stacked, pilot=stacked["data"], linear=linear)
    return batch._replace(pilot=total_variation(batch, level, rng))


def _example(gallery: Gallery, rng: Rng, side: int, colour: bool, linear: bool) -> _Example:
    truth, kernels = gallery.crop(rng, side), gallery.kernel(rng, side)
    truth = truth if colour else np.tensordot(_LUMA, truth, 1)[None]
    kind = "camera" if linear else one_of(rng, _COLOUR if colour else _GREY)
    true, given = (_spectrum(taps, side) for taps in kernels[:2])
    if kind == "camera":
        truth, data, noise = _through_camera(rng, truth, true, linear)
    else:
        data, noise = _with_noise(rng, _blurred(truth, true), kind)
    clipped = (data >= 1) & (data.max() <= 1)
    if kernels.error and rng.random() < 0.6:  # The survey takes some of a kernel's error for noise.
        wrong = np.diff(_blurred(truth, true - given)).std()
        noise = np.hypot(noise, rng.uniform(0, 1) * wrong)
    frame = _frame(rng, side, kernels.given)
    level = float(np.sqrt(np.mean(noise**2)))
    seen = frame * _gaps(rng, data.shape) * np.minimum(1, level / noise)
    own, usual = data.std() + 1e-3, _USUAL_CONTRAST
    contrast = max(usual * (own / usual) ** rng.random() * np.exp(rng.normal(0, 0.2)), level)
    told = kernels.error * np.exp(rng.normal(0, 0.4)) * (rng.random() < 0.8)
    told = rng.random() if rng.random() < 0.03 else min(told, 1)
    known = features(level / contrast, kernels.given, told, colour, linear)
    truth, data, seen, noise, frame, levels = (
        np.asarray(a, np.float32) for a in (truth, data, seen, noise, frame, [[[level]]])
    )
    return _Example(truth, data, seen, clipped, noise, given[None], known, frame, levels)


def _spectrum(taps: np.ndarray, side: int) -> np.ndarray:
    whole = np.zeros((side, side), np.float32)
    whole[: len(taps), : len(taps)] = taps
    return fft.rfft2(np.roll(whole, -(len(taps) // 2), (0, 1)))


def _blurred(image: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(image) * spectrum)


def _through_camera(
    rng: Rng, scene: np.ndarray, spectrum: np.ndarray, linear: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The truth, the data and the noise map. Such noise is measured only roughly."""
    light = camera.lit(rng, camera.to_light(scene)).astype(np.float32)
    blurred = _blurred(light, spectrum)
    data, clean = camera.photographed(rng, blurred), camera.from_light(blurred)
    if linear:
        data, clean = camera.to_light(data), blurred.clip(0, 1)
    shape = np.ones_like(data[:1])
    if linear and rng.random() < 0.6:
        shape = np.sqrt(clean.mean(0, keepdims=True) + between(rng, 0.003, 0.1))
    level = ((data - clean) / shape).std() * np.exp(rng.normal(-0.1, 0.35))
    return light if linear else camera.from_light(light), data, shape * level + 2e-4


def _with_noise(rng: Rng, blurred: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The data, and the deviation of their noise as it would be measured."""
    sigma = between(rng, 0.25, 30) if rng.random() < 0.4 else between(rng, 1, 10)
    noise = np.full_like(blurred[:1], sigma / 255)
    white, slip = rng.standard_normal(blurred.shape, np.float32), 0.06
    if kind == "counts":
        peak = between(rng, 8, 5000)
        counts = rng.poisson(blurred.clip(0) * peak)
        noise = np.sqrt(blurred.clip(0).mean(0, keepdims=True) * peak + 0.5) / peak
        return counts / peak, noise * np.exp(rng.normal(0, slip))
    if kind == "grain":
        width = rng.uniform(0.3, 0.9)
        white = ndimage.gaussian_filter(white, (rng.uniform(0, 1), width, width), mode="wrap")
        white, noise, slip = white / white.std(), 0.5 * noise, 0.3
    if kind == "uneven":
        field = ndimage.gaussian_filter(white[:1, ::-1], (0, 10, 10), mode="wrap")
        noise = noise * np.exp(rng.uniform(0.2, 0.8) * field / field.std())
    if kind == "jpeg":
        data = camera.compressed(rng, blurred + 0.4 * noise * white)
        return data, 0 * noise + (data - blurred).std() * np.exp(rng.normal(-0.2, 0.35)) + 5e-4
    data = blurred + noise * white
    if rng.random() < 0.6:
        data, noise = camera.rounded(data), np.hypot(noise, 12**-0.5 / 255)
    return data, noise * np.exp(rng.normal(0, slip if rng.random() < 0.9 else 0.3))


def _frame(rng: Rng, side: int, taps: np.ndarray) -> np.ndarray:
    """At some edges the scene goes on unseen, as far as the kernel reaches."""
    frame, reach = np.ones((1, side, side)), min(len(taps) // 2, side // 7)
    for axis in (1, 2):
        if reach and rng.random() < 0.2:
            np.moveaxis(frame, axis, 0)[np.arange(-reach, reach)] = 0
    return frame


def _gaps(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    """Zero at impulses, holes and bad rows."""
    chance, seen = rng.random(), np.ones(shape)
    if chance < 0.12:
        each = shape if rng.random() < 0.5 else shape[1:]
        seen *= rng.random(each) > rng.uniform(0.02, 0.65)
    elif chance < 0.15:
        for _ in range(rng.integers(1, 5)):
            top, left = rng.integers(shape[1], size=2)
            height, width = int(between(rng, 1, 20)), int(between(rng, 2, 60))
            seen[:, top : top + height, left : left + width] = 0
    return seen
