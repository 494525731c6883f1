"""Refit the rules in deblurcli/estimate/fitted: `python -m training PICTURES`."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

from deblurcli.files.formats.table import format_of_name
from deblurcli.runtime.threads import hold_blas, limit_threads
from training import doubts, judging, rounds, weights
from training.cases import CORRELATED, DIM, MIXED, PHOTOGRAPHS, SHARP
from training.photographs import PAGES

_DOUBT_CASES, _BLIND_CASES = 1300, PAGES + 130


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of sharp pictures")
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path(".fit-cache"),
        help="for the tried weights; empty it when the solver or the pictures change",
    )
    parser.add_argument("--only", choices=("weights", "rounds", "doubts", "kernels", "tones"))
    asked = parser.parse_args()
    pictures = sorted(path for path in asked.pictures.iterdir() if format_of_name(path))
    asked.cache.mkdir(exist_ok=True)
    hold_blas()
    if asked.only in (None, "weights"):
        with ProcessPoolExecutor(initializer=limit_threads, initargs=(1,)) as pool:
            one = partial(weights.example, pictures=pictures, cache=asked.cache)
            weights.fit_weights(
                list(pool.map(one, [*MIXED, *PHOTOGRAPHS, *DIM, *SHARP, *CORRELATED]))
            )
    if asked.only in (None, "rounds"):  # In new processes, which read the new rules.
        with ProcessPoolExecutor(initializer=limit_threads, initargs=(1,)) as pool:
            rounds.fit_rounds(pictures, pool)
    if asked.only in (None, "doubts"):
        with ProcessPoolExecutor(initializer=limit_threads, initargs=(1,)) as pool:
            made = pool.map(partial(doubts.example, pictures=pictures), range(_DOUBT_CASES))
            doubts.fit_doubts(list(filter(None, made)))
    with ProcessPoolExecutor(initializer=limit_threads, initargs=(1,)) as pool:
        if asked.only in (None, "kernels"):
            searched = partial(judging.trials, pictures=pictures, cache=asked.cache)
            found = [*chain(*pool.map(searched, range(_BLIND_CASES)))]
            judging.fit_judge("pages", found, len(pictures))
            judging.fit_judge("kernels", [t for t in found if t.seed < PAGES], len(pictures))
        if asked.only in (None, "tones"):
            toned = pool.map(partial(judging.tone_trial, pictures=pictures), range(PAGES))
            judging.fit_tones(list(filter(None, toned)))


if __name__ == "__main__":
    main()
