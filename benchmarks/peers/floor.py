"""One iteration of the engine beside its FFTs alone: the worst model at each size."""

from collections.abc import Iterator

from benchmarks.iteration import MODELS, measure
from benchmarks.peers.table import duration, within

SIDES = (256, 1021, 1024, 4096)
TARGET = 1.35


def rows(quick: bool) -> Iterator[str]:
    for side in (64, 67) if quick else SIDES:
        # All four models would take a minute at the largest size.
        names = list(MODELS)[:: 3 if side > 2048 else 1]
        times = {name: measure(side, *MODELS[name]) for name in names}
        worst, (step, floor) = max(times.items(), key=lambda item: item[1][0] / item[1][1])
        label = f"An engine iteration, {side}², worst of {len(names)} models ({worst})"
        yield within(label, duration(step), f"its FFTs {duration(floor)}", step / floor, TARGET)
