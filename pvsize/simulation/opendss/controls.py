"""The positions of a circuit's regulators and switched capacitors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.feeders.opendss.engine import execute
from pvsize.inputs.feeders.opendss.syntax import quoted


class Controls:
    """Positions are each regulator's tap, and then each step of each switched capacitor."""

    def __init__(self, dss: Any) -> None:
        self._dss = dss
        plain = {name.lower() for name in dss.Transformers.AllNames()}
        taps = [(each.Transformer().lower(), each.TapWinding()) for each in dss.RegControls]
        self.windings = [
            ("transformer" if name in plain else "autotrans", name, winding)
            for name, winding in taps
        ]
        self.capacitors = list(dict.fromkeys(each.Capacitor().lower() for each in dss.CapControls))

    def read(self) -> Floats:
        positions = [self._tap(*winding) for winding in self.windings]
        for name in self.capacitors:
            self._dss.Capacitors.Name(name)
            is_open = self._dss.CktElement.IsOpen(1, 0)
            positions += [state and not is_open for state in self._dss.Capacitors.States()]
        return np.array(positions, float)

    def move_to(self, positions: Floats) -> None:
        """A command costs a whole new matrix, so taps go without, and what is in place is left."""
        differs = positions != self.read()
        for place, (kind, name, winding) in enumerate(self.windings):
            if differs[place] and kind == "transformer":
                self._transformer(name, winding).Tap(positions[place])
                differs[place] = False
        execute(self._dss, self.commands(positions, differs))

    def commands(self, positions: Floats, chosen: np.ndarray | None = None) -> Iterator[str]:
        """Those that set the positions, or the `chosen` ones."""
        chosen = np.ones(len(positions), bool) if chosen is None else chosen
        for place, (kind, name, winding) in enumerate(self.windings):
            if chosen[place]:
                element = quoted(f"{kind.title()}.{name}")
                yield f"Edit {element} wdg={winding} tap={float(positions[place])!r}"
        end = len(self.windings)
        for name in self.capacitors:
            self._dss.Capacitors.Name(name)
            steps = slice(end, end := end + self._dss.Capacitors.NumSteps())
            if chosen[steps].any():
                element = quoted(f"Capacitor.{name}")
                yield f"Edit {element} states=({' '.join(f'{s:.0f}' for s in positions[steps])})"
                yield f"{'Close' if positions[steps].any() else 'Open'} {element} 1"

    def widest_band(self) -> float:
        """In per unit of a regulator's set point."""
        return max(
            (each.ForwardBand() / each.ForwardVreg() for each in self._dss.RegControls), default=0.0
        )

    def _tap(self, kind: str, name: str, winding: int) -> float:
        if kind == "transformer":
            return self._transformer(name, winding).Tap()
        self._dss.Circuit.SetActiveElement(f"{kind}.{name}")
        taps = self._dss.Properties.Value("taps").strip("[] ").replace(",", " ").split()
        return float(taps[winding - 1])

    def _transformer(self, name: str, winding: int) -> Any:
        self._dss.Transformers.Name(name)
        self._dss.Transformers.Wdg(winding)
        return self._dss.Transformers


def stored_kwh(dss: Any) -> dict[str, float]:
    """Of each storage unit that is enabled."""
    return {
        f"Storage.{each.Name()}": float(dss.Properties.Value("kwhstored")) for each in dss.Storages
    }
