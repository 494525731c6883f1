"""A plane as the solver sees it: finite numbers, and how far each is trusted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.errors import InputError
from deblurcli.model.fidelities import CLIPPED, MISSING, OBSERVED
from deblurcli.model.filling import fill
from deblurcli.settings.objective import NamedFidelity


class Observation(NamedTuple):
    data: np.ndarray
    trust: np.ndarray | None


def with_gaps(plane: np.ndarray, seen: np.ndarray | None, dtype: DTypeLike) -> np.ndarray:
    """A floating-point copy with NaN wherever nothing was observed."""
    data = np.array(plane, dtype, order="C")
    if plane.dtype.kind == "f":
        data[np.isinf(data)] = np.nan
    if seen is not None:
        data[~seen] = np.nan
    return data


def observe(data: np.ndarray, fidelity: NamedFidelity) -> Observation:
    """From a plane with gaps, which is filled in place."""
    missing = np.isnan(data)
    clipped = data >= (np.inf if fidelity.clipped_at is None else fidelity.clipped_at)
    if not missing.any() and not clipped.any():
        return Observation(data, None)
    if missing.all():
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    trust = np.full(data.shape, OBSERVED, np.uint8)
    trust[clipped] = CLIPPED
    trust[missing] = MISSING
    return Observation(fill(data, missing), trust)
