"""Fuses, reclosers, relays and switch controls. In a study they stay as the script leaves them.

Left to act, they would answer an overload by cutting off the buses whose limits are in question.
OpenDSS also resets them, and so closes their switches, whenever the solution mode is set.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pvsize.inputs.feeders.opendss.syntax import quoted

PROTECTION = ("Fuse", "Recloser", "Relay")
SWITCH_CONTROL = "SwtControl"


class Switch(NamedTuple):
    """The terminal that a device opens."""

    device: str
    element: str
    terminal: int

    def open_phases(self, dss: Any) -> list[int]:
        dss.Circuit.SetActiveElement(self.element)
        phases = range(1, dss.CktElement.NumPhases() + 1)
        return [phase for phase in phases if dss.CktElement.IsOpen(self.terminal, phase)]


def switches_of(dss: Any, *classes: str) -> list[Switch]:
    """Of the devices of these classes that are enabled."""
    return [
        Switch(f"{kind}.{each.Name()}", each.SwitchedObj(), each.SwitchedTerm())
        for kind in classes
        for each in getattr(dss, f"{kind}s")
    ]


def disabling(switches: list[Switch]) -> list[str]:
    return sorted({f"Disable {each.device.partition('.')[0]}.*" for each in switches})


def holding(dss: Any, switches: list[Switch], may_have_opened: bool) -> Iterator[str]:
    """The commands that keep the switches as they stand now."""
    yield from disabling(switches)
    for switch in switches:
        terminal = f"{quoted(switch.element)} {switch.terminal}"
        if may_have_opened:
            yield f"Close {terminal}"
        yield from (f"Open {terminal} {phase}" for phase in switch.open_phases(dss))
