"""Train or resume the learnt prior, and score it: `python -m training.learnt PICTURES`."""

import argparse
from pathlib import Path

import torch

from deblurcli.files.formats.table import format_of_name
from deblurcli.priors.learnt.graphs import FOLDER
from deblurcli.runtime.threads import hold_blas
from training.learnt.descent import train
from training.learnt.export import export
from training.learnt.scores import print_scores

_HELD_OUT = slice(5, None, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of sharp pictures")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=28_000)
    parser.add_argument("--checkpoint", type=Path, default=Path(".fit-cache/learnt.pt"))
    asked = parser.parse_args()
    pictures = sorted(path for path in asked.pictures.iterdir() if format_of_name(path))
    if not (unseen := pictures[_HELD_OUT]):
        parser.error(f"{asked.pictures} has too few pictures to hold any out")
    asked.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    hold_blas()
    torch.set_num_threads(1)  # Another process makes the batches.
    seen = [path for path in pictures if path not in unseen]
    path = export(train(seen, asked.checkpoint, asked.steps, asked.seed), FOLDER)
    print(f"Wrote {path}. To make it the default, name it as NEWEST in graphs.py.")
    print_scores(unseen, path.stem)


if __name__ == "__main__":
    main()
