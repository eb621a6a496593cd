"""The positions of a circuit's regulators and switched capacitors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.simulation.opendss.commands import quoted


class Controls:
    """Positions are each regulator's tap, and then each step of each switched capacitor."""

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self.windings = [
            (each.Transformer().lower(), each.TapWinding()) for each in dss.RegControls
        ]
        self.capacitors = list(dict.fromkeys(each.Capacitor().lower() for each in dss.CapControls))

    def read(self) -> Floats:
        positions = [self._transformer(*winding).Tap() for winding in self.windings]
        for name in self.capacitors:
            self._dss.Capacitors.Name(name)
            is_open = self._dss.CktElement.IsOpen(1, 0)
            positions += [state and not is_open for state in self._dss.Capacitors.States()]
        return np.array(positions, float)

    def commands(self, positions: Floats, now: Floats | None = None) -> Iterator[str]:
        """Those that set the positions. Each costs a new matrix, so those of `now` are left."""
        differs = np.ones(len(positions), bool) if now is None else positions != now
        for place, (name, winding) in enumerate(self.windings):
            if differs[place]:
                element = quoted(f"Transformer.{name}")
                yield f"Edit {element} wdg={winding} tap={float(positions[place])!r}"
        end = len(self.windings)
        for name in self.capacitors:
            self._dss.Capacitors.Name(name)
            steps = slice(end, end := end + self._dss.Capacitors.NumSteps())
            if differs[steps].any():
                element = quoted(f"Capacitor.{name}")
                yield f"Edit {element} states=({' '.join(f'{s:.0f}' for s in positions[steps])})"
                yield f"{'Close' if positions[steps].any() else 'Open'} {element} 1"

    def widest_band(self) -> float:
        """In per unit of a regulator's set point."""
        return max(
            (each.ForwardBand() / each.ForwardVreg() for each in self._dss.RegControls), default=0.0
        )

    def _transformer(self, name: str, winding: int) -> Any:
        self._dss.Transformers.Name(name)
        self._dss.Transformers.Wdg(winding)
        return self._dss.Transformers
