"""The rows of the Markdown table."""

HEADER = "| Measure | Ours | Beside | Ratio | Target | Met |\n" + "|---" * 6 + "|"


def row(measure: str, ours: str, peer: str, ratio: str, target: str, met: bool) -> str:
    return f"| {measure} | {ours} | {peer} | {ratio} | {target} | {'yes' if met else '**no**'} |"


def faster(measure: str, ours: str, peer: str, ratio: float, target: float) -> str:
    """`ratio` is the peer's time over ours."""
    return row(measure, ours, peer, f"{ratio:.2f}× as fast", f"≥ {target:g}×", ratio >= target)


def within(measure: str, ours: str, peer: str, ratio: float, target: float) -> str:
    """`ratio` is our time over the other's."""
    return row(measure, ours, peer, f"{ratio:.2f}× as long", f"≤ {target:g}×", ratio <= target)


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1e3 * seconds:.1f} ms"
