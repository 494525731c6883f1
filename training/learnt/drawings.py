"""Generated pictures with what photographs lack: text, line art, points and occluding shapes."""

import string
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import special

from training.chance import Rng, between
from training.scenes import cells, clouds, random_field, stars

SIDE = 384
_FINE = 3 * SIDE
"""Shapes are drawn this large and then reduced, so that their edges fall between pixels."""
_LETTERS = list(
    3 * string.ascii_lowercase + string.ascii_uppercase + string.digits + ".,-()" + " " * 22
)


def _colour(rng: Rng, low: float = 0, high: float = 255) -> tuple[int, ...]:
    tinted = rng.uniform(low, high) + rng.normal(0, between(rng, 3, 50), 3)
    return tuple(int(value) for value in tinted.clip(0, 255))


def _reduced(rng: Rng, canvas: Image.Image, texture: float) -> np.ndarray:
    way = Image.Resampling.BOX if rng.random() < 0.5 else Image.Resampling.BICUBIC
    shading = np.exp(texture * random_field(rng, (SIDE, SIDE), rng.uniform(1, 2.2)))
    return np.asarray(canvas.resize((SIDE, SIDE), way)) * shading[..., None]


def text(rng: Rng) -> np.ndarray:
    """The letters are random, so that the network learns no words to guess from."""
    paper, ink = _colour(rng, 160), _colour(rng, 0, 90)
    paper, ink = (paper, ink) if rng.random() < 0.8 else (ink, paper)
    canvas, top = Image.new("RGB", (_FINE, _FINE), paper), 0
    while top < _FINE:
        size = int(between(rng, 27, 150))
        font, line = ImageFont.load_default(size), "".join(rng.choice(_LETTERS, 3 * _FINE // size))
        bold = int(size * rng.uniform(0, 0.05))
        ImageDraw.Draw(canvas).text((0, top), line, ink, font, stroke_width=bold)
        top += int(size * rng.uniform(1.1, 1.6))
    turned = canvas.rotate(rng.normal(0, 4), Image.Resampling.BILINEAR, fillcolor=paper)
    return _reduced(rng, turned, rng.uniform(0, 0.05))


def line_art(rng: Rng) -> np.ndarray:
    canvas = Image.new("RGB", (_FINE, _FINE), _colour(rng))
    pen = ImageDraw.Draw(canvas)
    for _ in range(int(between(rng, 30, 120))):
        start, span = rng.uniform(-100, _FINE, 2), rng.uniform(20, 500, 2)
        colour, width, kind = _colour(rng), int(between(rng, 2, 14)), rng.integers(4)
        if kind < 2:
            (pen.ellipse, pen.rectangle)[kind]([*start, *(start + span)], None, colour, width)
            continue
        along, step = span * rng.choice([-1, 1], 2), rng.normal(0, 4 * width, 2)
        for copy in range(1 if kind == 2 else rng.integers(2, 16)):
            pen.line([*(start + copy * step), *(start + copy * step + along)], colour, width)
    return _reduced(rng, canvas, rng.uniform(0, 0.05))


def dead_leaves(rng: Rng) -> np.ndarray:
    """Shapes with a power law of sizes hide one another, as things in a photograph do."""
    canvas, least = Image.new("RGB", (_FINE, _FINE), _colour(rng)), between(rng, 7, 40)
    pen = ImageDraw.Draw(canvas)
    for radius in (least * rng.random(int(4e5 / least**2)) ** -0.5).clip(0, 400):
        centre = rng.uniform(0, _FINE, 2)
        if rng.random() < 0.5:
            reach = radius * rng.uniform(0.5, 1.3, 2)
            pen.ellipse([*(centre - reach), *(centre + reach)], _colour(rng))
        else:
            pen.polygon((centre + radius * rng.normal(size=(3, 2))).ravel().tolist(), _colour(rng))
    return _reduced(rng, canvas, rng.uniform(0, 0.12))


def woven(rng: Rng, light: np.ndarray) -> np.ndarray:
    """A (3, side, side) crop, part of which is striped or checked like folded cloth or a wall."""
    shape, pattern = light.shape[1:], np.zeros(light.shape[1:])
    period, turn = between(rng, 2.6, 11), rng.uniform(0, np.pi)
    y, x = np.indices(shape)
    for quarter in range(1 + (rng.random() < 0.3)):
        along = y * np.cos(turn + quarter * np.pi / 2) + x * np.sin(turn + quarter * np.pi / 2)
        folds = between(rng, 0.1, 3) * random_field(rng, shape, 3.5)
        wave = np.sin(2 * np.pi * (along + folds) / period)
        pattern += np.tanh(rng.uniform(0.3, period / 2.5) * (wave + rng.normal(0, 0.3)))
    depth = between(rng, 0.04, 0.35) * np.exp(0.4 * random_field(rng, shape, 2))
    covered = special.expit(25 * (random_field(rng, shape, 3) + rng.uniform(-0.5, 1.5)))
    return (light * (1 + covered * depth * pattern / pattern.std()).astype("f4")).clip(0, 1)


def _glowing(scene: Callable[[Rng, tuple[int, ...]], np.ndarray]) -> Callable[[Rng], np.ndarray]:
    def draw(rng: Rng) -> np.ndarray:
        light = scene(rng, (SIDE, SIDE))
        return (light / np.percentile(light, 99.9))[..., None] * _colour(rng, 150)

    return draw


DRAWINGS = {
    text: 0.05,
    line_art: 0.02,
    dead_leaves: 0.06,
    _glowing(stars): 0.015,
    _glowing(cells): 0.01,
    _glowing(clouds): 0.01,
}
"""With the share of the crops that each gives. The rest come from the pictures."""
