"""A year cut into parts that fit in memory, each dispatched in its turn."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pvsize.checks.existing import with_existing_violations
from pvsize.core.arrays import Ints
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.planning.year.in_circuit import YearInCircuit
from pvsize.planning.year.in_order import couples_periods, operate_in_order, without_demand_charge
from pvsize.planning.year.operation import operate
from pvsize.simulation.validator import CircuitValidator

BUS_PERIODS_PER_CHUNK = 200_000  # fewer calls, against the memory that one takes


def eased_for_year(study: Study, clock: Clock = NO_LIMIT) -> Study:
    """The study over its whole year, with the limits eased to the worst of that year."""
    whole = study.over_whole_year()
    if study.scenario.limits.existing_violations == "no_worse":
        for periods in _chunks(whole):
            clock.check()
            whole = replace(whole, eased=with_existing_violations(whole.during(periods)).eased)
    return whole


def operated_parts(
    year: Study, built: Plan, validator: CircuitValidator | None, monitor: Monitor
) -> Iterator[tuple[Ints, Study, Plan]]:
    """The year a part at a time: its periods, the study that prices them, and their dispatch."""
    run = operate_in_order if couples_periods(year, built) else _operate_in_chunks
    if validator is None or validator.simulator.is_balanced_model:
        year = eased_for_year(year, monitor)
        yield from run(year, built, year.during, monitor)
        return
    circuit = YearInCircuit(validator, year, built, _chunks(year), monitor)
    for periods, model, dispatch in run(circuit.year, built, circuit.model, monitor):
        yield periods, *circuit.replayed(model, dispatch)
        circuit.check_pace(int(periods[-1]) + 1)


def _operate_in_chunks(
    year: Study, built: Plan, model: Callable[[Ints], Study], monitor: Monitor
) -> Iterator[tuple[Ints, Study, Plan]]:
    for periods in _chunks(year):
        chunk = without_demand_charge(model(periods))
        yield periods, chunk, operate(chunk, built, monitor)


def _chunks(study: Study) -> list[Ints]:
    """Whole days where they fit, so that a circuit's clock starts each at midnight."""
    count, length = len(study.profile), max(BUS_PERIODS_PER_CHUNK // len(study.feeder), 1)
    per_day = study.profile.periods_per_day
    length = length // per_day * per_day or length
    return np.split(np.arange(count), range(length, count, length))
