"""A circuit's runs in place of the balanced power flow, to be priced and reported."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.study import Study
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow, Readings
from pvsize.simulation.simulator import CircuitRun

_LOSS_PASSES = 8  # each gains a digit or more


@dataclass(frozen=True, eq=False)
class CircuitFlow(Flow):
    """Voltages are each bus's mean over its phases, with no angle.

    Currents and series losses are those of balanced phases that carry the circuit's loads at those
    voltages. The substation's power, `readings` and `all_losses` are the circuit's own.
    """

    run: CircuitRun
    injection: Complexes

    @classmethod
    def of(cls, feeder: Feeder, run: CircuitRun, injection: Complexes) -> CircuitFlow:
        v2, impedance = run.v_mean**2, feeder.r + 1j * feeder.x
        drawn = run.net_load - injection + run.shunt.conj() * v2
        lost = np.zeros_like(drawn)
        with np.errstate(all="ignore"):
            for _ in range(_LOSS_PASSES):
                arriving = feeder.sum_below(drawn + lost) - lost
                lost = impedance * np.abs(arriving) ** 2 / v2
            arriving[:, 0] = run.substation
            current = (arriving / run.v_mean).conj()
        voltage, losses = run.v_mean.astype(complex), lost.real.sum(axis=1)
        if feeder.bipolar:  # its flow is pvsize's own, and knows the unbalance's losses too
            losses = run.lost
        return cls(voltage, current, losses, run.converged, run, injection)

    @property
    def readings(self) -> Readings:
        return self.run.readings

    def all_losses(self, feeder: Feeder) -> Floats:
        return (self.substation + (self.injection - self.run.net_load).sum(axis=1)).real

    def during(self, periods: np.ndarray) -> CircuitFlow:
        arrays = {name: each[periods] for name, each in vars(self).items() if name != "run"}
        return CircuitFlow(**arrays, run=self.run.during(periods))

    def sent(self, feeder: Feeder, tap: Floats) -> Complexes:
        return self.voltage_past_tap(feeder) * self.current.conj()

    def voltage_past_tap(self, feeder: Feeder) -> Complexes:
        """At the sending end of each branch's impedance."""
        return self.voltage + (feeder.r + 1j * feeder.x) * self.current


@dataclass(frozen=True, eq=False)
class _Replayed(Conditions):
    flows: tuple[CircuitFlow, ...] = ()

    def during(self, periods: Ints) -> _Replayed:
        flows = tuple(flow.during(periods) for flow in self.flows)
        return _Replayed(**vars(super().during(periods)), flows=flows)

    def flow(self, injection: np.ndarray | float = 0.0, *_: Any, **__: Any) -> Flow:
        return next(flow for flow in self.flows if (flow.injection == injection).all())


def as_replayed(study: Study, *flows: CircuitFlow) -> Study:
    """A study that knows these flows and no others. It is for checks and reports, not solvers.

    The first flow gives the demand, and one must be that with nothing built.
    """
    run = flows[0].run
    stated: dict[str, Any] = vars(conditions_of(study)) | {"net_load": run.net_load}
    if np.isfinite(run.generated).all():
        stated["generated"] = run.generated
    return replace(study, calibration=_Replayed(**stated, flows=flows))
