"""The compressed sensing experiments of F. Chen's dissertation: Tables 4.5 and 4.6."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from deblurcli.experiments.experiment import Cell, Column, Experiment, Outcome, Request, Table
from deblurcli.model.operators import Matrix
from deblurcli.pipeline.sensing import recover
from deblurcli.settings.loader import load_preset
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.noise import GaussianNoise

_TRIALS = 3
_FACTOR = 3
"""Errors on other random data agree with the published ones if they are within this factor."""

_METHODS = ("gauss-seidel", "chambolle-pock:beta=0.02", "zbo:beta=0.2")
_TABLE_4_5 = {  # (m, sigma): for each method, iterations, relative ℓ2 error and ℓ∞ error
    (256, 0.05): ((195, 1.38e-3, 1.77e-2), (3455, 5.73e-3, 3.80e-2), (4052, 5.28e-3, 3.76e-2)),
    (128, 0.05): ((313, 1.87e-3, 4.27e-2), (4740, 8.29e-3, 6.21e-2), (4345, 8.57e-3, 6.83e-2)),
    (256, 0.0): ((613, 6.46e-6, 5.35e-5), (5000, 3.51e-3, 3.10e-2), (5000, 3.95e-3, 2.89e-2)),
    (128, 0.0): ((1840, 1.99e-5, 1.55e-4), (5000, 6.30e-3, 5.16e-2), (5000, 6.57e-3, 5.65e-2)),
}
_TABLE_4_6 = {  # m: p: our alpha; the published ℓ2 error, its deviation, and the ℓ∞ error
    256: {
        "0": (8, 2.2978e-1, 1.5371e-1, 2.5759),
        "1/2": (16, 3.2857e-3, 1.1173e-2, 4.1458e-2),
        "2/3": (16, 1.1604e-3, 1.6500e-4, 1.2177e-2),
        "4/5": (16, 1.3583e-3, 3.4781e-4, 1.3723e-2),
        "1": (8, 1.0070e-1, 1.3429e-1, 7.2380e-1),
    },
    512: {
        "0": (16, 5.0219e-4, 7.0712e-5, 5.6873e-3),
        "1/2": (16, 5.5597e-4, 1.2796e-4, 6.2438e-3),
        "2/3": (16, 6.6470e-4, 1.5286e-4, 7.2339e-3),
        "4/5": (16, 7.4240e-4, 1.3873e-4, 7.7716e-3),
        "1": (16, 1.7355e-3, 1.9504e-4, 1.3659e-2),
    },
}
_ERRATIC = ((256, "0"), (256, "1"))
_ERRORS = (
    *(Column("l2 error", ".2e"), Column("published l2", ".2e"), Column("l2 ratio", ".2f")),
    *(Column("max error", ".2e"), Column("published max", ".2e"), Column("max ratio", ".2f")),
)


class Draw(NamedTuple):
    """The random data of one trial. The noise has deviation 1."""

    matrix: Matrix
    signal: np.ndarray
    noise: np.ndarray


def piecewise_linear(m: int, trial: int) -> Draw:
    """512 samples of (4.30)."""
    rng = np.random.default_rng((m, trial))
    signal = np.interp(np.linspace(0, 5, 512), range(6), (1, 3, 3, 2, 2, 1))
    return Draw(Matrix(rng.standard_normal((m, 512))), signal, rng.standard_normal(m))


def spikes(m: int, trial: int) -> Draw:
    """One in a hundred of 4096 samples is not zero, with a size from 1 to 10 as in (4.35)."""
    rng = np.random.default_rng((m, trial))
    signal = np.zeros(4096)
    signal[rng.permutation(4096)[:41]] = rng.choice((-1, 1), 41) * 10 ** rng.random(41)
    return Draw(Matrix(rng.standard_normal((m, 4096))), signal, rng.standard_normal(m))


def _trial(draw: Draw, preset: Preset) -> tuple[float, float, float]:
    """Iterations, relative ℓ2 error and ℓ∞ error."""
    assert isinstance(preset.noise, GaussianNoise)
    measurements = draw.matrix.apply(draw.signal) + float(preset.noise.sigma) * draw.noise
    result = recover(draw.matrix, measurements, preset)
    return len(result.solution.history), *result.errors(draw.signal)


def _framelet_table(request: Request) -> Outcome:
    trials = request.trials or _TRIALS
    rows: list[tuple[Cell, ...]] = []
    misses: list[str] = []
    lost, speed_ups = [], []
    for (m, sigma), published in _TABLE_4_5.items():
        name = "dissertation-4.5" if sigma else "dissertation-4.5-exact"
        case, means = f"m = {m}, sigma {sigma:g}", []
        for spec, (iterations, l2, largest) in zip(_METHODS, published, strict=True):
            proposed = spec == _METHODS[0]
            overrides = {"algorithm": None if proposed else spec, "max_iter": request.max_iter}
            preset = load_preset(f"papers/{name}", overrides)
            method = preset.algorithm.type
            request.progress(f"{case}: {method}")
            mean = np.mean([_trial(piecewise_linear(m, k), preset) for k in range(trials)], 0)
            means.append(mean)
            errors = _beside(mean, l2, largest)
            rows.append((m, sigma, method, round(float(mean[0])), iterations, *errors))
            misses += _misses(f"{case}, {method}", errors)
        speed_ups += [rival[0] / means[0][0] for rival in means[1:]]
        if not all((means[0] < rival).all() for rival in means[1:]):
            lost.append(case)
    columns = (
        *(Column("m"), Column("sigma", "g"), Column("method")),
        *(Column("iterations"), Column("published iterations"), *_ERRORS),
    )
    notes = (
        "The dissertation defines its tolerance on the squared change. Here 1e-4 and 1e-6 bound "
        "the change itself, the reading that gives the published iterations.",
        "It does not give each method's beta; ours come from a coarse search on other draws.",
        *_verdict(misses),
        f"Disagrees with the dissertation: gauss-seidel does not lead on every figure for "
        f"{'; '.join(lost)}."
        if lost
        else "As published, gauss-seidel has the least error in every case; the others take "
        f"{min(speed_ups):.1f} to {max(speed_ups):.1f} times its iterations.",
    )
    title = f"Table 4.5: 512 samples of a piecewise linear signal; means of {trials} trials"
    return Outcome((Table(title, columns, tuple(rows)),), notes=notes)


def _lp_table(request: Request) -> Outcome:
    trials = request.trials or _TRIALS
    rows: list[tuple[Cell, ...]] = []
    misses: list[str] = []
    claims = []
    for m, published in _TABLE_4_6.items():
        results: dict[str, list[tuple[float, float, float]]] = {p: [] for p in published}
        for trial in range(trials):
            request.progress(f"m = {m}: trial {trial + 1} of {trials}")
            draw = spikes(m, trial)
            for p, (alpha, *_) in published.items():
                results[p].append(_trial(draw, _lp_preset(p, alpha, request.max_iter)))
        means = {p: np.mean(figures, 0) for p, figures in results.items()}
        for p, (alpha, l2, deviation, largest) in published.items():
            errors = _beside(means[p], l2, largest)
            spread = float(np.std(results[p], 0, ddof=1)[1]) if trials > 1 else None
            rows.append((m, p, alpha, *errors, spread, deviation))
            if (m, p) not in _ERRATIC:
                misses += _misses(f"m = {m}, p = {p}", errors)
        claims.append(_ranking(m, {p: float(mean[1]) for p, mean in means.items()}))
    columns = (
        *(Column("m"), Column("p"), Column("alpha"), *_ERRORS),
        *(Column("l2 deviation", ".1e"), Column("published deviation", ".1e")),
    )
    notes = (
        "The dissertation averages 50 trials (--trials 50) and does not give its alphas; ours "
        "are round values, not tuned to each row. Every run goes to the iteration limit.",
        "For m = 256, p = 1/2, the published deviation is over three times the mean: rare failures "
        "raise that mean, so a few trials usually come out below it.",
        "For m = 256, p = 0 and p = 1 fail in some trials and not in others, so they are "
        "reported and not judged.",
        *_verdict(misses),
        *claims,
    )
    title = f"Table 4.6: 41 spikes in 4096 samples; means of {trials} trials"
    return Outcome((Table(title, columns, tuple(rows)),), notes=notes)


def _lp_preset(p: str, alpha: float, max_iter: int | None) -> Preset:
    overrides = {
        "regulariser": f"lp:p={float(Fraction(p))!r},weight=1",
        "algorithm": f"lp-proximity:alpha={alpha}",
        "max_iter": max_iter,
    }
    return load_preset("papers/dissertation-4.6", overrides)


def _ranking(m: int, errors: dict[str, float]) -> str:
    worse = ("0", "1") if m == 256 else ("1",)
    better = [p for p in errors if p not in worse]
    claim = f"for m = {m}, p = {', '.join(better)} beat p = {' and '.join(worse)}"
    upsets = [f"p = {q} beats {p}" for q in worse for p in better if errors[q] <= errors[p]]
    if upsets:
        return f"Disagrees with the dissertation's claim that {claim}: {', '.join(upsets)}."
    return f"As published, {claim}."


def _beside(mean: np.ndarray, l2: float, largest: float) -> tuple[float, ...]:
    """The cells of `_ERRORS`."""
    _, our_l2, our_largest = mean.tolist()
    return our_l2, l2, our_l2 / l2, our_largest, largest, our_largest / largest


def _misses(case: str, errors: tuple[float, ...]) -> Iterator[str]:
    for name, ratio in (("l2", errors[2]), ("max", errors[5])):
        if not 1 / _FACTOR <= ratio <= _FACTOR:
            yield f"{case}: the {name} error is {ratio:.3g} times the published one"


def _verdict(misses: list[str]) -> list[str]:
    agreed = f"The errors are within a factor of {_FACTOR} of the published ones."
    return [f"Disagrees with the dissertation for {miss}." for miss in misses] or [agreed]


EXPERIMENTS = (
    Experiment(
        "dissertation-4.5",
        "F. Chen, Table 4.5",
        "Compressed sensing with ℓ1 in a framelet",
        _framelet_table,
        takes_image=False,
    ),
    Experiment(
        "dissertation-4.6",
        "F. Chen, Table 4.6",
        "Compressed sensing with ℓp",
        _lp_table,
        takes_image=False,
    ),
)
