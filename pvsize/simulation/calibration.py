"""The balanced model, corrected period by period so that it agrees with one run of the circuit."""

from dataclasses import replace
from typing import Any

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.network.power_flow import Flow, Readings
from pvsize.simulation.replayed import CircuitFlow
from pvsize.simulation.simulator import CircuitRun

# A violated limit is corrected by this much more than it was missed by. Without that, plans
# would approach it from outside and never hold.
_OVERSHOOT = 0.1
_LEAST_CHANGE_PU = 1e-5  # of a voltage, for a slope that is not the power flow's noise
_STEEPEST = 2.0  # of current against voltage, in shares; no load does more, so a switch moved


def calibrated(study: Study, circuit: CircuitFlow, regulated: Bools, unbuilt: CircuitRun) -> Study:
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
    model = _with_room_of(
        model, balanced, run.readings, _share_of_rise(model, balanced, run, unbuilt)
    )
    model = _with_currents_as_voltages(study, model, balanced, circuit, unbuilt)
    return replace(study, calibration=_where_solved(balanced.converged, model, stated))


def widened(model: Study, below_pu: Floats | float, above_pu: Floats | float) -> Study:
    """The model with this much more room, by bus, to its lower and its upper voltage limit."""
    limits = conditions_of(model)
    v_min = np.maximum(limits.v_min - below_pu, limits.v_min / 2)
    return replace(model, calibration=replace(limits, v_min=v_min, v_max=limits.v_max + above_pu))


def with_taps_following(
    model: Study, regulated: Bools, held_at: Floats, injection: Complexes
) -> tuple[Study, float]:
    """The model with taps that keep each `regulated` bus where it is `held_at`, by period.

    The second value is the largest move of a tap, in per unit.
    """
    conditions = conditions_of(model)
    rise = np.nan_to_num(np.abs(conditions.flow(injection).voltage) / held_at, nan=1.0)
    moves = np.ones(rise.shape)
    for bus in np.flatnonzero(regulated):  # upstream first, as a move carries down the feeder
        moves[:, bus] = rise[:, bus]
        rise[:, bus : model.feeder.subtree_end[bus]] /= moves[:, bus, None]
    moved = replace(conditions, tap=conditions.tap * moves)
    return replace(model, calibration=moved), float(np.abs(moves - 1).max())


def _share_of_rise(
    model: Conditions, balanced: Flow, run: CircuitRun, unbuilt: CircuitRun
) -> Floats:
    """How much of the circuit's rise in voltage the model has, where it has only a part.

    It lacks the source's impedance. Corrected by a whole excess, it might be left with no plan.
    """
    modelled = np.abs(balanced.voltage) - np.abs(model.flow().voltage)
    with np.errstate(all="ignore"):
        share = modelled / (run.v_high - unbuilt.v_high)
    is_smooth = (run.positions == unbuilt.positions).all(axis=1, keepdims=True)
    return np.where(is_smooth & (share > 0) & (share < 1), share, 1.0)


def _with_room_of(
    model: Conditions, balanced: Flow, circuit: Readings, share: Floats
) -> Conditions:
    voltage, current = np.abs(balanced.voltage), np.abs(balanced.current)
    export, apparent = -circuit.substation.real, np.abs(circuit.substation)
    v_min = voltage - _room(circuit.v_low - model.v_min)
    return replace(
        model,
        v_min=v_min,
        # Phases further apart than the band is wide leave a sliver, for the circuit to judge.
        v_max=np.maximum(voltage + _room(model.v_max - circuit.v_high, share), v_min + TOLERANCE),
        i_max=np.maximum(current + _room(model.i_max - circuit.current), TOLERANCE),
        # The model's export cannot be held below zero.
        export_limit=np.maximum(export + _room(model.export_limit - export), 0),
        substation_s_max=apparent + _room(model.substation_s_max - apparent),
    )


def _with_currents_as_voltages(
    study: Study, model: Conditions, balanced: Flow, circuit: CircuitFlow, unbuilt: CircuitRun
) -> Conditions:
    """A load such as a heater draws more current at a higher voltage. The model's draws less.

    Where two runs show that, and no device can be below the branch, its rating limits the voltage.
    """
    run = circuit.run
    rise, room = run.v_mean - unbuilt.v_mean, _room(conditions_of(study).i_max - run.current)
    with np.errstate(all="ignore"):
        slope = (run.current - unbuilt.current) / rise
        follows = (slope > 0) & (slope < _STEEPEST * run.current / run.v_mean)
        highest = np.maximum(np.abs(balanced.voltage) + room / slope, model.v_min + TOLERANCE)
    follows &= (np.abs(rise) > _LEAST_CHANGE_PU) & (highest < model.v_max)
    sites = np.any([siting.allowed for siting in study.sitings.values()], axis=0)
    follows &= study.feeder.sum_below(sites | circuit.injection.any(axis=0)) == 0
    return replace(
        model,
        v_max=np.where(follows, highest, model.v_max),
        i_max=np.where(follows, np.inf, model.i_max),
    )


def _room(slack: Floats, share: Floats | float = 1.0) -> Floats:
    is_violated = slack < -TOLERANCE
    return np.where(is_violated, (1 + _OVERSHOOT) * share * slack, np.maximum(slack, 0))


def _where_solved(solved: Bools, model: Conditions, stated: Conditions) -> Conditions:
    if solved.all():
        return model
    arrays: dict[str, Any] = {
        name: np.where(solved, values.T, getattr(stated, name).T).T
        for name, values in vars(model).items()
        if isinstance(values, np.ndarray)
    }
    return replace(model, **arrays)
