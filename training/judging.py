"""The rule that judges a blind kernel, fitted to the guesses that the search really makes."""

import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from deblurcli.estimate.rules import Rule
from deblurcli.psf.blind import tone
from deblurcli.psf.blind.forms import rescaled, spreads
from deblurcli.psf.blind.judge import Judge
from deblurcli.psf.blind.latent import LatentImage, Schedule
from deblurcli.psf.blind.pyramid import RATIO, Pyramid, grey_planes
from deblurcli.psf.blind.search import KINDS, Guess, search
from training.chance import between
from training.learnt import camera
from training.network import fit_rule, held_out, save
from training.photographs import photograph

_DAMPING, _NOISE = 0.006, 1e-4
"""Of the Wiener filter by which a guess is scored, and the noise's power over the gradients'."""
_UNSEEN = 0.012
"""A squared error that is too small to see, in the same unit."""
_CHOICE = 3
"""The weight of the right choice, against that of the right number of decibels."""


class Trial(NamedTuple):
    """One guess."""

    seed: int
    level: int
    measures: dict[str, float]
    gain: float


def worth(guess: np.ndarray, true: np.ndarray, level: int = 0) -> float:
    """The decibels that a Wiener filter with the guess gains on a usual scene, at that level."""
    true = rescaled(true, RATIO**-level) if level else true
    shape = (fft.next_fast_len(2 * max(*guess.shape, *true.shape, 16), True),) * 2
    given, blur = fft.rfft2(guess, shape), fft.rfft2(true, shape)
    down, across = 2 * np.pi * fft.fftfreq(shape[0])[:, None], 2 * np.pi * fft.rfftfreq(shape[1])
    rough = 4 - 2 * np.cos(down) - 2 * np.cos(across)
    scene = np.exp(-0.3 * rough) / (rough + 0.002)

    def error(filter_: np.ndarray) -> float:
        """After the shift that suits it best."""
        both, fine = filter_ * blur, np.zeros((4 * shape[0], 2 * shape[1] + 1), complex)
        fine[np.rint(down[:, 0] / 2 / np.pi * shape[0]).astype(int), : len(across)] = scene * both
        powers = scene * (1 + np.abs(both) ** 2) + _NOISE * np.abs(filter_) ** 2
        return fft.irfft2(powers, shape)[0, 0] - 32 * fft.irfft2(fine).max() + _UNSEEN

    wiener = given.conj() / (np.abs(given) ** 2 + _DAMPING * rough)
    return float(10 * np.log10(error(np.ones_like(wiener)) / error(wiener)))


def trials(seed: int, pictures: list[Path], cache: Path) -> list[Trial]:
    """The search is steered by the truth and some chance, so that poor guesses go on too."""
    stored = cache / f"guesses{seed}.pickle"
    if stored.exists():
        return pickle.loads(stored.read_bytes())
    shot, rng, found = photograph(seed, pictures), np.random.default_rng(seed), list[Trial]()

    def verdict(judge: Judge, guesses: Sequence[Guess]) -> list[float]:
        gains = [worth(guess.taps, shot.kernel, guess.level) for guess in guesses]
        rows = judge.race([(guess.taps, guess.kind) for guess in guesses])
        found.extend(Trial(seed, guesses[0].level, *each) for each in zip(rows, gains, strict=True))
        return list(rng.normal(gains, 1))

    size = int(np.clip(len(shot.kernel) * between(rng, 1, 3), rng.choice([17, 35, 70]), 75))
    search(Pyramid([grey_planes(shot.values)]), KINDS, size, verdict)
    stored.write_bytes(pickle.dumps(found))
    return found


def fit_judge(name: str, found: Sequence[Trial], pictures: int) -> None:
    rows, gains = [trial.measures for trial in found], np.array([trial.gain for trial in found])
    target = gains.clip(-3, None)
    _, races = np.unique(
        [(trial.seed, trial.level) for trial in found], axis=0, return_inverse=True
    )

    def fit(chosen: np.ndarray) -> Rule:
        goal, race = target[chosen], np.unique(races[chosen], return_inverse=True)[1]

        def loss(outputs: np.ndarray) -> tuple[float, np.ndarray]:
            """The error in decibels, and the loss from a soft choice among a stage's guesses."""
            error = outputs[:, 0] - goal
            soft = np.sqrt(1 + error**2)
            odds = np.exp(2.5 * outputs[:, 0].clip(-20, 20))
            chance = odds / (1 + np.bincount(race, odds))[race]
            mean = np.bincount(race, chance * goal)
            slope = error / soft - _CHOICE * 2.5 * chance * (goal - mean[race])
            return (soft.sum() - _CHOICE * mean.sum()) / len(goal), slope[:, None] / len(goal)

        return fit_rule([rows[n] for n in chosen], ["gain"], loss, 14, 4e-4)

    guessed = held_out(rows, [trial.seed % pictures for trial in found], fit, 3)[:, 0]
    picks = [np.flatnonzero(races == n) for n in range(races.max() + 1)]
    won = np.array([gains[p][guessed[p].argmax()] * (guessed[p].max() > 0.3) for p in picks])
    scores = {
        "stages": len(picks),
        "mean dB of the best guess": round(np.mean([max(gains[p].max(), 0) for p in picks]), 2),
        "mean dB of the chosen one": round(won.mean(), 2),
        "chosen and over 0.5 dB worse than none": int(np.sum(won < -0.5)),
    }
    save(name, fit(np.arange(len(rows))), scores)


def tone_trial(seed: int, pictures: list[Path]) -> tuple[dict[str, float], bool] | None:
    """With the true kernel, or with what a latent image under either curve makes of it."""
    shot, rng = photograph(seed, pictures), np.random.default_rng(seed)
    if spreads(shot.kernel)[1] < 1:
        return None
    if shot.linear and rng.random() < 0.35:  # A file that holds the light itself.
        shot = shot._replace(values=camera.rounded(camera.to_light(shot.values)), linear=False)
    pyramid, kernel = Pyramid([grey_planes(shot.values)]), shot.kernel
    if rng.random() < 0.6:
        latent = LatentImage(pyramid.crops(0, 400), len(kernel), bool(rng.random() < 0.3))
        kernel = latent.refined(kernel, Schedule(0.03, 0.02, 3, 0.1))
    return tone.measures(pyramid, kernel), shot.linear


def fit_tones(found: Sequence[tuple[dict[str, float], bool]]) -> None:
    rows, linear = [row for row, _ in found], np.array([each for _, each in found])

    def fit(chosen: np.ndarray) -> Rule:
        def loss(outputs: np.ndarray) -> tuple[float, np.ndarray]:
            value = np.logaddexp(0, outputs[:, 0]) - linear[chosen] * outputs[:, 0]
            return value.mean(), (special.expit(outputs) - linear[chosen, None]) / len(chosen)

        return fit_rule([rows[n] for n in chosen], ["linear"], loss, 4, 3e-3)

    guessed = held_out(rows, range(len(rows)), fit)[:, 0] > 0
    scores = {
        name: f"{np.sum((guessed == linear)[linear == kind])} of {np.sum(linear == kind)}"
        for name, kind in (("light", True), ("stored values", False))
    }
    save("tones", fit(np.arange(len(rows))), scores)
