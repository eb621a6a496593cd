"""The feeder as it stands, run through every year with nothing built."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsize.checks.existing import NO_WORSE_FLAG, margin_of, with_existing_violations
from pvsize.core.arrays import Bools
from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE, worst_first
from pvsize.planning.expansion.years import (
    Life,
    YearRun,
    run_in_circuit,
    run_on_table,
    study_in,
    years_of,
)
from pvsize.simulation.opening import has_circuit, open_simulator
from pvsize.simulation.validator import CircuitValidator


class AsItStands(NamedTuple):
    """Its `study` has the limits that plans must keep, which only the first year can ease."""

    study: Study
    life: Life
    is_balanced_model: bool = True


def as_it_stands(study: Study, monitor: Monitor) -> AsItStands:
    runs = []
    if not has_circuit(study.feeder):
        for year in years_of(study):
            own = with_existing_violations(study_in(study, year))
            runs.append(run_on_table(year, own, Plan.empty(len(own.profile), len(own.feeder))))
            study = replace(study, existing=own.existing, eased=own.eased)
        return AsItStands(study, Life(runs))
    with open_simulator(study) as simulator:
        for year in years_of(study):
            monitor.report(f"running year {year} with nothing built")
            validator = CircuitValidator(simulator, study_in(study, year))
            runs.append(run_in_circuit(year, validator, validator.unbuilt))
            study = replace(study, existing=validator.study.existing, eased=validator.study.eased)
    study = _with_regulators_rise(study, runs[1:], simulator.behind_regulator)
    return AsItStands(study, Life(runs), simulator.is_balanced_model)


def _with_regulators_rise(study: Study, later: list[YearRun], behind_regulator: Bools) -> Study:
    """Allow for regulators whose line-drop compensation raises their voltage as the load grows.

    That is a matter of their settings, which no upgrade changes. So `no_worse` treats it as it does
    a violation that exists already.
    """
    highest = np.zeros(len(study.feeder))
    for run in later:
        highest = np.fmax(highest, np.fmax.reduce(run.assessment.flow.readings.v_high))
    places = {f"bus {study.feeder.buses[bus]}" for bus in np.flatnonzero(behind_regulator)}
    found = (each for run in later for each in run.violations)
    rises = worst_first(each for each in found if each.limit == "v_max" and each.where in places)
    if not rises:
        return study
    text = (
        f"With nothing built, regulators raise the voltage at {rises[0].where} to "
        f"{rises[0].value:.4f} pu in {rises[0].when}. No upgrade changes their settings, so "
    )
    if study.scenario.limits.existing_violations == "refuse":
        text += f"lower those, or add {NO_WORSE_FLAG}."
    else:
        text += "the upper limits behind them are eased to allow that. Review those settings."
        limits, worst = study.limits, {each.where: each for each in reversed(rises)}
        v_max = np.fmax(limits.v_max, behind_regulator * (highest + margin_of(study) + TOLERANCE))
        earlier = [
            each for each in study.existing if each.limit != "v_max" or each.where not in worst
        ]
        existing = tuple(worst_first([*earlier, *worst.values()]))
        study = replace(study, eased=limits._replace(v_max=v_max), existing=existing)
    warning = Coded("regulators_raise_voltage", text, rises[0].where)
    return replace(study, warnings=(*study.warnings, warning))
