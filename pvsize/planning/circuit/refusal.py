"""Limits that the circuit violates where no plan can help."""

from dataclasses import replace

import numpy as np

from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Complexes, Ints
from pvsize.core.result import Violation
from pvsize.core.violations import worst_first
from pvsize.network.conditions import Conditions, conditions_of
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.infeasibility import is_certain


def idle_violation(validator: CircuitValidator, acting: Ints) -> tuple[Violation, bool] | None:
    """One outside the periods in which devices are `acting`, and whether every plan has it.

    Earlier periods can leave a control elsewhere in its dead band, which may cure a small one.
    """
    study = validator.study
    idle = validator.unbuilt.flow.readings.without(acting)
    if not (violations := worst_first(network_violations(study, idle))):
        return None
    widened = _beyond_reach(validator, acting[0] if acting.size else len(study.profile))
    places = set(map(_place, network_violations(replace(study, calibration=widened), idle)))
    certain = next(
        (each for each in violations if _place(each) in places and is_proof(validator, each)), None
    )
    return certain or violations[0], certain is not None


def is_proof(
    validator: CircuitValidator, found: Violation, injection: Complexes | float = 0.0
) -> bool:
    """A program that finds no power flow may have missed one. Only the model can rule that out."""
    is_model = validator.simulator.is_balanced_model
    return (is_model or found.limit != "power_flow") and is_certain(
        validator.study, found, injection
    )


def _beyond_reach(validator: CircuitValidator, first_acting: int) -> Conditions:
    """The limits, wider by the most that the controls' history can do once a device has acted."""
    feeder, simulator, stated = (
        validator.study.feeder,
        validator.simulator,
        conditions_of(validator.study),
    )
    capacitors = feeder.sum_below(simulator.switched_shunt)
    voltage = simulator.dead_band + simulator.capacitor_reach.max()
    drawn = feeder.sum_below(np.abs(stated.net_load) + np.abs(feeder.shunt))
    later = (np.arange(len(drawn)) >= first_acting)[:, None]
    power = later * (2 * voltage * drawn + 2 * capacitors)
    return replace(
        stated,
        v_min=stated.v_min - later * voltage,
        v_max=stated.v_max + later * voltage,
        i_max=stated.i_max + power,
        export_limit=stated.export_limit + power[:, 0],
        substation_s_max=stated.substation_s_max + power[:, 0],
    )


def _place(found: Violation) -> tuple[str, str]:
    return found.limit, found.where
