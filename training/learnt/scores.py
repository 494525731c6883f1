"""The whole pipeline with some weights, beside TV and the patch stage, on held-out pictures."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from deblurcli import restore
from training.cases import Case, make_case, score

_SEEDS = range(2_000_000, 2_000_160)


def print_scores(pictures: list[Path], weights: str) -> None:
    rows = defaultdict(list)
    for seed in _SEEDS:
        case = make_case(seed, pictures)
        if case.scene != "stack":
            tv, *others = (
                score(case, restore(case.observed, case.kernel, regulariser=term).image)
                for term in ("tv", "patches", f"learnt:weights={weights}")
            )
            rows[_kind(case)].append(np.subtract(others, tv))
    print(
        "| dB over `tv` | Cases | `patches` | `learnt` | `learnt`, worst |\n|---|---|---|---|---|"
    )
    for kind, leads in sorted(rows.items()):
        (patches, learnt), worst = np.mean(leads, 0), np.min(leads, 0)[1]
        print(f"| {kind} | {len(leads)} | {patches:+.2f} | {learnt:+.2f} | {worst:+.2f} |")


def _kind(case: Case) -> str:
    if case.scene not in ("photo", "colour"):
        return "Stars" if case.scene == "stars" else "Nebulae and cells"
    if case.scene == "colour":
        return "Colour pictures"
    return f"Grey pictures, {'exact' if case.error == 'exact' else 'inexact'} kernel"
