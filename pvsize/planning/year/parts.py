"""The parts of a year, each dispatched in its turn."""

from collections.abc import Callable, Iterator

from pvsize.core.arrays import Ints
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.planning.year.chunks import chunks_of, eased_for_year
from pvsize.planning.year.in_circuit import YearInCircuit
from pvsize.planning.year.in_order import couples_periods, operate_in_order, without_demand_charge
from pvsize.planning.year.operation import operate
from pvsize.simulation.validator import CircuitValidator


def operated_parts(
    year: Study, built: Plan, validator: CircuitValidator | None, monitor: Monitor
) -> Iterator[tuple[Ints, Study, Plan]]:
    """The year a part at a time: its periods, the study that prices them, and their dispatch."""
    run = operate_in_order if couples_periods(year, built) else _operate_in_chunks
    if validator is None or validator.simulator.is_balanced_model:
        year = eased_for_year(year, monitor)
        yield from run(year, built, year.during, monitor)
        return
    circuit = YearInCircuit(validator, year, built, chunks_of(year), monitor)
    for periods, model, dispatch in run(circuit.year, built, circuit.model, monitor):
        yield periods, *circuit.replayed(model, dispatch)
        circuit.check_pace(int(periods[-1]) + 1)


def _operate_in_chunks(
    year: Study, built: Plan, model: Callable[[Ints], Study], monitor: Monitor
) -> Iterator[tuple[Ints, Study, Plan]]:
    for periods in chunks_of(year):
        chunk = without_demand_charge(model(periods))
        yield periods, chunk, operate(chunk, built, monitor)
