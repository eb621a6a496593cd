"""What is built, and how it is run."""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Per unit. Sizes are by bus, and zero where nothing is built; outputs by period and bus."""

    pv_size: Floats
    pv_output: Complexes
    compensator_size: Floats
    compensator_output: Floats

    @classmethod
    def at_full_output(cls, pv_size: Floats, solar: Floats) -> "Plan":
        """PV alone, tracking its maximum power point."""
        output = np.outer(solar, pv_size)
        return cls(pv_size, output.astype(complex), np.zeros_like(pv_size), np.zeros_like(output))

    @property
    def injection(self) -> Complexes:
        return self.pv_output + 1j * self.compensator_output
