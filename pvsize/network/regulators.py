"""Step voltage regulators on a balanced feeder."""

import math
from dataclasses import dataclass

from pvsize.core.arrays import Complexes, Floats
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow, Settings, power_flow

_MOST_MOVES = 20  # for each regulator; one that needs more is hunting


@dataclass(frozen=True)
class Regulator:
    """A step regulator that holds the bus which its branch feeds. It has 32 steps by default."""

    v_pu: float
    band_pu: float = 2 / 120  # the whole width
    step_pu: float = 0.00625
    range_pu: float = 0.1  # either way
    neutral_tap: float = 1.0

    def moved(self, tap: float, voltage: float) -> float:
        """Return the branch's tap after just enough steps to bring this voltage into the band."""
        beyond = abs(self.v_pu - voltage) - self.band_pu / 2
        if beyond <= 0:
            return tap
        boost = self.neutral_tap / tap
        steps = math.ceil(beyond * boost / (self.step_pu * voltage)) if voltage else math.inf
        position = round((boost - 1) / self.step_pu) + math.copysign(steps, self.v_pu - voltage)
        last = math.floor(self.range_pu / self.step_pu + 1e-9)
        return self.neutral_tap / (1 + self.step_pu * min(max(position, -last), last))


def regulate(
    feeder: Feeder, net_load: Complexes, tap: Floats, frozen: bool = False
) -> tuple[Flow, Floats]:
    """Return one period's power flow and taps, once the regulators have settled from `tap`.

    The regulator nearest the substation moves first.
    """
    for moves_left in range(0 if frozen else _MOST_MOVES * len(feeder.regulators), -1, -1):
        flow = power_flow(
            feeder, net_load, settings=Settings(tap, feeder.shunt, feeder.v_substation)
        )
        if not moves_left or (moved := _first_move(feeder, flow, tap)) is None:
            break
        tap = moved
    return flow, tap


def _first_move(feeder: Feeder, flow: Flow, tap: Floats) -> Floats | None:
    moved = tap.copy()
    for bus, regulator in sorted(feeder.regulators.items()):
        # With no power flow, only a higher voltage can bring one.
        moved[bus] = regulator.moved(tap[bus], abs(flow.voltage[bus]) if flow.converged else 0.0)
        if moved[bus] != tap[bus]:
            return moved
    return None
