"""An inverter that follows a volt-var curve, as IEEE 1547-2018 describes it."""

from typing import NamedTuple

import numpy as np

from pvsize.core.arrays import Complexes, Floats

# Each is a voltage in per unit, and the vars supplied there as a share of the inverter's kVA.
Points = tuple[tuple[float, float], ...]
CATEGORY_B: Points = ((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44))

# Of its rated output. Below the first an inverter owes no vars, and from the second all of them.
_NO_VARS_BELOW, _ALL_VARS_FROM = 0.05, 0.2


class VoltVar(NamedTuple):
    points: Points
    kva_per_kw: float

    def output(self, solar: Floats | float, voltage: Floats | float) -> Complexes:
        """Return p + jq for each kW installed. Where the inverter is full, the vars come first."""
        volts, shares = zip(*self.points, strict=True)
        ramp = np.minimum(np.divide(solar, _ALL_VARS_FROM), 1) * (solar >= _NO_VARS_BELOW)
        most = ramp * max(map(abs, shares))
        share = np.clip(np.interp(voltage, volts, shares), -most, most)
        p = np.minimum(solar, self.kva_per_kw * np.sqrt(1 - share**2))
        return p + 1j * self.kva_per_kw * share
