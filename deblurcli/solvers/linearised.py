"""The engine's step in u under a blur K that varies, which no transform diagonalises.

The step replaces KᵀK by a filter E that is at least as large, and corrects for the difference at
the last iterate u′:

    u = (ρE + G)⁻¹ (pull + ρKᵀ(w − Ku′) + ρEu′)

Here w is what the data's split wants of Ku, and G and the pull come from the other splits. The
fixed points are those of the exact step. Fang, He, Liu and Yuan prove that it converges, in
*Generalized Alternating Direction Method of Multipliers: New Theoretical Insights and
Applications*.

E starts as the most power that any of the kernels has at each frequency. Where the kernels change
abruptly, that can be too little. So E grows whenever a step shows it to be too small.
"""

import numpy as np

from deblurcli.model.arrays import dot
from deblurcli.model.blur import Blur

_GROWTH = 1.2
"""Set by hand."""


class Linearised:
    def __init__(self, blur: Blur, u: np.ndarray) -> None:
        """`u` is the first iterate, on the blur's grid."""
        self.blur, self.bound = blur, blur.windows.envelope(blur.basis)
        self.spectrum, self.blurred = blur.basis.forward(u), blur.image_of(u)
        """Of the last iterate."""
        self.unit = blur.basis.energy_weights().astype(blur.dtype)

    def pull(self, wanted: np.ndarray) -> np.ndarray:
        """Kᵀ(w − Ku′)."""
        return self.blur.grid_of(wanted - self.blurred)

    def solved(self, pull: np.ndarray, rho: float, gram: np.ndarray | float) -> np.ndarray:
        """The next iterate. `pull` includes ρ times that of the data."""
        basis, before, blurred = self.blur.basis, self.spectrum, self.blurred
        change = basis.forward(pull)
        change -= gram * before
        change *= 1 / (rho * self.bound + gram)
        self.spectrum = before + change
        u = basis.inverse(self.spectrum.copy())
        self.blurred = self.blur.image_of(u)
        moved, allowed = self.blurred - blurred, np.abs(change)
        rounding = (100 * np.finfo(u.dtype).eps) ** 2 * dot(blurred, blurred)
        if dot(moved, moved) > dot(allowed * self.unit * self.bound, allowed) + rounding:
            self.bound = _GROWTH * self.bound
        return u
