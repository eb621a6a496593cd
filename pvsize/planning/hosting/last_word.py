"""A capacity is confirmed by the user's own recipe: their model, fresh, with that plant added."""

from collections.abc import Callable

import numpy as np

from pvsize.checks.headroom import headroom_used
from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.hosting import BusCapacity
from pvsize.core.plan import Plan
from pvsize.network.conditions import conditions_of
from pvsize.planning.hosting.trials import HostingCircuit, IndependentRuns, Sizes, with_capacity

_NOISE = 0.01  # of a capacity; a correction by less is no disagreement worth a warning
_CLEARLY_OVER = 1.1  # of the headroom; more than two runs of one circuit can differ by
_NEAR_LIMIT = 0.97  # likewise; a terminal's current is nearer than this to the series current
_MOST_PERIODS = 3


def after_trials(circuit: HostingCircuit, row: BusCapacity, estimate_kw: float) -> BusCapacity:
    """`row` is what the quick trials found, and `estimate_kw` what the balanced model had."""
    study, program = circuit.study, circuit.simulator.program
    bus, base = study.feeder.index[row.bus], study.feeder.base_kva
    sizes = Sizes(IndependentRuns.beside(circuit), bus, study.solar)
    settled, doubt = _held(sizes, row), ""
    if settled.capacity_kw < (1 - _NOISE) * row.capacity_kw - _NOISE:
        doubt = (
            f"fails with the {row.capacity_kw:,.6g} kW that the quick trials found, so the "
            "capacity there is lowered to what that run keeps"
        )
    elif row.capacity_kw < (larger_kw := estimate_kw / 2):
        # A fault in the trials could as well make a capacity too low.
        fails = Sizes(circuit, bus, study.solar).share(larger_kw / base) > _CLEARLY_OVER
        if fails and sizes.share(larger_kw / base) <= 1:
            settled = settled.model_copy(update={"confirmed": False})
            doubt = (
                f"holds with {larger_kw:,.6g} kW, which fails in the quick trials, so the capacity "
                "there may be too low and is not confirmed"
            )
    if doubt:
        message = f"at bus {row.bus}, a fresh run in {program} {doubt}"
        circuit.simulator.warnings.append(Coded("trials_disagree", message, f"bus {row.bus}"))
    return settled


def after_balanced_model(circuit: HostingCircuit) -> Callable[[BusCapacity], BusCapacity]:
    """For a net with no controls, only the periods nearest to a limit need running.

    Its voltages are the model's. But pandapower rates the current at each terminal, which charging
    and core loss can make larger than the model's series current.
    """
    study, conditions = circuit.study, conditions_of(circuit.study)
    unbuilt = conditions.flow()

    def nearest_periods(bus: int, row: BusCapacity) -> Ints:
        size = (np.arange(len(study.feeder)) == bus) * row.capacity_kw / study.feeder.base_kva
        built = conditions.flow(Plan.at_full_output(size, study.solar).injection)
        uses = headroom_used(conditions, built, unbuilt, None).values()
        share = np.max([use.share for use in uses], axis=0) * (study.solar > 0)
        nearest = np.argsort(-share, kind="stable")[:_MOST_PERIODS]
        return np.union1d(nearest[share[nearest] > _NEAR_LIMIT], [row.period - 1])

    def settle(row: BusCapacity) -> BusCapacity:
        bus = study.feeder.index[row.bus]
        periods = nearest_periods(bus, row)
        runs = IndependentRuns(
            circuit.simulator,
            study.during(periods),
            circuit.unbuilt.during(periods),
            circuit.must_stop,
        )
        among = row.model_copy(update={"period": int(periods.searchsorted(row.period - 1)) + 1})
        settled = _held(Sizes(runs, bus, study.solar[periods]), among)
        return settled.model_copy(update={"period": int(periods[settled.period - 1]) + 1})

    return settle


def _held(sizes: Sizes, row: BusCapacity) -> BusCapacity:
    """The row itself if its capacity holds in these runs, or else with the most that does."""
    if sizes.share(row.capacity_kw / sizes.circuit.study.feeder.base_kva) > 1:
        row = with_capacity(sizes, row, is_correction=True)
    return row.model_copy(update={"confirmed": True})
