"""A file of several images, such as chips, scenes or positions, has one record and one log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from deblurcli.files.picture import Picture
from deblurcli.pipeline.result import Result
from deblurcli.settings.loader import dump_preset
from deblurcli.solvers.driver import continued

_VERDICTS = ("unchanged", "good", "doubtful")
"""The file gets the last of these that any of its images has."""


def joined(results: Sequence[Result]) -> Result:
    """The first image's result, with the figures and warnings of all."""
    first, *others = results
    history, warnings = list(first.history), list(first.warnings)
    for number, result in enumerate(others, 2):
        last = history[-1] if history else None
        history += (continued(row, last) for row in result.history)
        own = [f"image {number}: {text}" for text in result.warnings if text not in first.warnings]
        warnings = own + warnings if result.verdict == "doubtful" else warnings + own
    limited = any(result.stop_reason == "max_iter" for result in results)
    return replace(
        first,
        history=tuple(history),
        warnings=tuple(warnings),
        iterations=sum(result.iterations for result in results),
        stop_reason="max_iter" if limited else first.stop_reason,
        solve_seconds=sum(result.solve_seconds for result in results),
        objective=sum(result.objective for result in results),
        verdict=max((result.verdict for result in results), key=_VERDICTS.index),
    )


def entry(output: Picture, result: Result, voxel_size: dict[str, float] | None) -> dict[str, Any]:
    """For the record's `further`."""
    return {
        "name": output.name,
        "shape": output.pixels.shape,
        "axes": output.axes,
        "voxel_size": voxel_size,
        "verdict": result.verdict,
        "preset": dump_preset(result.preset),
    }
