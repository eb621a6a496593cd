"""A feeder with no program of its own: the balanced power flow, with its regulators acting."""

import numpy as np

from pvsize.core.arrays import Complexes, Floats
from pvsize.core.study import Study
from pvsize.network.profile import Profile
from pvsize.network.regulators import regulate
from pvsize.simulation.simulator import CircuitRun, Simulator


class RegulatedFeeder(Simulator):
    program = "the power flow with its regulators"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        regulators = self.feeder.regulators
        self.is_balanced_model = not regulators
        self.regulated[list(regulators)] = True
        self.dead_band = max((each.band_pu for each in regulators.values()), default=0.0)
        self._tap = self.feeder.tap.copy()
        self.start = self.controls

    @property
    def controls(self) -> Floats:
        return self._tap[self.regulated]

    def set_controls(self, positions: Floats) -> None:
        self._tap[self.regulated] = positions

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun | None:
        net_load = profile.during(np.array([period])).net_load(self.feeder)[0]
        flow, self._tap = regulate(self.feeder, net_load - injection, self._tap, frozen)
        if not flow.converged:
            return None
        voltage = np.abs(flow.voltage)
        return CircuitRun(
            voltage, voltage, np.abs(flow.current), flow.substation, flow.converged, voltage,
            net_load, self.feeder.shunt, self.controls,
        )  # fmt: skip
