"""A bipolar DC feeder as a circuit: its three-wire power flow judges every plan."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pvsize.checks.accounts import from_storage
from pvsize.core.arrays import Complexes, Floats
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.bipolar import ThreeWireFlow, fed_to_poles, three_wire_flow
from pvsize.network.profile import Profile
from pvsize.simulation.simulator import CircuitRun, Simulator


class BipolarFeeder(Simulator):
    """A plant is on the pole that the study has for its bus. All else is across both poles."""

    program = "the three-wire power flow"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert study.poles is not None
        self._poles = study.poles
        self._stored: Floats | None = None  # what the plan's batteries give, by (period, bus)

    @property
    def controls(self) -> Floats:
        return self.start

    def set_controls(self, positions: Floats) -> None:
        """It has none."""

    @contextmanager
    def carrying(self, plan: Plan) -> Iterator[None]:
        self._stored = from_storage(plan)
        try:
            yield
        finally:
            self._stored = None

    def flow(
        self, profile: Profile, injection: Complexes | float, stored: Floats | None
    ) -> ThreeWireFlow:
        feeder = self.feeder
        assert feeder.bipolar is not None
        fed = np.broadcast_to(np.asarray(injection).real, (len(profile), len(feeder)))
        from_plants = (fed if stored is None else fed - stored).clip(0)
        on_poles = feeder.bipolar.loads(profile) - fed_to_poles(from_plants, self._poles)
        return three_wire_flow(feeder, profile.net_load(feeder).real - fed, on_poles)

    def run(
        self, profile: Profile, injection: Complexes | float = 0.0, start: Floats | None = None
    ) -> CircuitRun:
        return self._as_run(profile, self.flow(profile, injection, self._stored))

    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun:
        one = profile.during(np.array([period]))
        stored = None if self._stored is None else self._stored[period]
        return self._as_run(one, self.flow(one, injection, stored)).during(0)

    def _as_run(self, profile: Profile, flow: ThreeWireFlow) -> CircuitRun:
        periods, voltages, net_load = len(profile), flow.voltages, profile.net_load(self.feeder)
        unmeasured = np.full(periods, np.nan)
        return CircuitRun(
            voltages.min(axis=0), voltages.max(axis=0), np.abs(flow.currents).max(axis=0),
            flow.supply.astype(complex), flow.converged, flow.mean_v, net_load, 0 * net_load,
            np.zeros((periods, 0)), unmeasured, unmeasured, unmeasured,
            flow.losses(self.feeder).sum(axis=1), np.zeros((periods, 0)), np.zeros(periods, bool),
        )  # fmt: skip
