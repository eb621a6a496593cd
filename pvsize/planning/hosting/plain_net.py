"""A pandapower net with no controls, whose voltages are the balanced model's.

But pandapower rates the current at each terminal, which charging and core loss can make larger than
the model's series current. So the net is run where a rating is near, and nowhere else.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.hosting import BusCapacity
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.planning.hosting.last_word import fresh_run, lowered
from pvsize.planning.hosting.rows import with_capacity
from pvsize.planning.hosting.trials import HostingCircuit, OutOfTime, Trial, Trials
from pvsize.solvers.hosting.plants import Addition, Plants
from pvsize.solvers.hosting.whole_flow import WholeFlow

_NEAR_RATING = 0.8  # a transformer's tap can make its two terminals differ by a fifth
_AS_NEAR = 0.97  # of the highest loading; a period with less cannot be the worst in the net
_MOST_PERIODS = 3


def is_near_a_rating(study: Study) -> bool:
    """With nothing built."""
    return bool(
        (_loadings(study, conditions_of(study).flow().readings.current) > _NEAR_RATING).any()
    )


def periods_near_a_rating(study: Study, addition: Addition, rows: list[BusCapacity]) -> list[Ints]:
    """For each row, those to run with a plant of its capacity."""
    feeder, conditions = study.feeder, conditions_of(study)
    if not np.isfinite(conditions.i_max[:, 1:]).any():
        return [np.zeros(0, int)] * len(rows)
    flow, found = WholeFlow(conditions, conditions.flow(), addition, None), []
    periods = np.flatnonzero(addition.shape > 0)
    for row in rows:
        plants = Plants(
            np.full(len(periods), feeder.index[row.bus]), periods, np.zeros(len(periods))
        )
        output = row.capacity_kw / feeder.base_kva * addition.shape[periods]
        loading = _loadings(study, flow.readings(plants, output).current)
        near = np.argsort(-loading, kind="stable")[:_MOST_PERIODS]
        near = periods[near[loading[near] > max(_NEAR_RATING, _AS_NEAR * loading.max())]]
        found.append(np.union1d(near, [row.period - 1]) if near.size else near)
    return found


def _loadings(study: Study, current: Floats) -> Floats:
    """By period, the highest share of a rating, if all shunts at a branch's ends added to it."""
    feeder = study.feeder
    shunts = np.abs(feeder.shunt) + np.abs(feeder.shunt[feeder.parent])
    return np.nan_to_num((current + shunts) / feeder.i_max, nan=1.0)[:, 1:].max(axis=1)


def confirmed_near_ratings(
    circuit: HostingCircuit,
    addition: Addition,
    rows: list[BusCapacity],
    periods: list[Ints],
    report: Callable[[str], None],
) -> list[BusCapacity]:
    """The other columns are the balanced model's, and need no circuit."""
    feeder, program = circuit.study.feeder, circuit.simulator.program
    due = [at for at in np.random.default_rng(0).permutation(len(rows)) if periods[at].size]
    rows = list(rows)
    for at in due:
        rows[at] = rows[at].model_copy(update={"confirmed": False})

    def run(trials: Trials, periods: Ints, size: float) -> Trial:
        return fresh_run(circuit, trials.bus, size, size * trials.output, periods)

    with suppress(OutOfTime):
        for done, at in enumerate(due):
            report(f"capacities in {program}: {done:,} of {len(due):,}")
            row, size = rows[at], rows[at].capacity_kw / feeder.base_kva
            fresh = partial(run, Trials(circuit, feeder.index[row.bus], addition), periods[at])
            if size and (trial := fresh(size)).share() > 1:
                row = with_capacity(row, lowered(circuit, fresh, size, trial), feeder.base_kva)
            rows[at] = row.model_copy(update={"confirmed": True})
    return rows
