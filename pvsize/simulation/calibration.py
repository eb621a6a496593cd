"""The balanced model, corrected period by period so that it agrees with one run of the circuit."""

from dataclasses import replace
from typing import Any

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow, Readings
from pvsize.simulation.replayed import CircuitFlow

# A violated limit is corrected by this much more than it was missed by. Without that, plans
# would approach it from outside and never hold.
_OVERSHOOT = 0.1


def calibrated(study: Study, circuit: CircuitFlow, regulated: Bools) -> Study:
    """At the run's injection, the model has the circuit's substation power and room to each limit.

    It takes the run's loads, capacitors, substation voltage, and the taps of the `regulated`
    branches. A period that either cannot solve stays as stated.
    """
    feeder, run, stated = study.feeder, circuit.run, conditions_of(study)
    taps = run.v_mean[:, feeder.parent] / np.abs(circuit.voltage_past_tap(feeder))
    model = replace(
        stated,
        net_load=run.net_load.copy(),
        tap=np.where(regulated, taps, stated.tap) if regulated.any() else stated.tap,
        shunt=run.shunt,
        v_substation=run.v_mean[:, 0],
    )
    balanced = model.flow(circuit.injection)
    # What unbalance adds to the losses is drawn at the substation's bus, where it moves nothing.
    model.net_load[:, 0] += run.substation - balanced.substation
    model = _with_room_of(model, balanced, run.readings)
    return replace(study, calibration=_where_solved(balanced.converged, model, stated))


def _with_room_of(model: Conditions, balanced: Flow, circuit: Readings) -> Conditions:
    voltage, current = np.abs(balanced.voltage), np.abs(balanced.current)
    export, apparent = -circuit.substation.real, np.abs(circuit.substation)
    v_min = voltage - _room(circuit.v_low - model.v_min)
    return replace(
        model,
        v_min=v_min,
        # Phases further apart than the band is wide leave a sliver, for the circuit to judge.
        v_max=np.maximum(voltage + _room(model.v_max - circuit.v_high), v_min + TOLERANCE),
        i_max=np.maximum(current + _room(model.i_max - circuit.current), TOLERANCE),
        # The model's export cannot be held below zero.
        export_limit=np.maximum(export + _room(model.export_limit - export), 0),
        substation_s_max=apparent + _room(model.substation_s_max - apparent),
    )


def _room(slack: Floats) -> Floats:
    is_violated = slack < -TOLERANCE
    return np.where(is_violated, (1 + _OVERSHOOT) * slack, np.maximum(slack, 0))


def _where_solved(solved: Bools, model: Conditions, stated: Conditions) -> Conditions:
    if solved.all():
        return model
    arrays: dict[str, Any] = {
        name: np.where(solved, values.T, getattr(stated, name).T).T
        for name, values in vars(model).items()
        if isinstance(values, np.ndarray)
    }
    return replace(model, **arrays)
