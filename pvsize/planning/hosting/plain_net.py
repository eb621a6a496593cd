"""A pandapower net with no controls, whose voltages are the balanced model's.

But pandapower rates the current at each terminal, which charging and core loss can make larger than
the model's series current. So the net is run where a rating is near, and nowhere else.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.hosting import BusCapacity
from pvsize.core.study import Study
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings
from pvsize.planning.hosting.last_word import fresh_run, lowered
from pvsize.planning.hosting.rows import with_capacity
from pvsize.planning.hosting.trials import HostingCircuit, OutOfTime, Trial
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


class NearRatings:
    """One column's figures, and for each the periods in which the net must be run."""

    def __init__(self, study: Study, addition: Addition, rows: list[BusCapacity]) -> None:
        self.column = "with_volt_var_kw" if addition.volt_var else "capacity_kw"
        self._study, self._addition = study, addition
        conditions, self._active = conditions_of(study), np.flatnonzero(addition.shape > 0)
        self._flow = WholeFlow(conditions, conditions.flow(), addition, None)
        is_rated = np.isfinite(conditions.i_max[:, 1:]).any()
        self.periods = [self._periods(row) if is_rated else self._active[:0] for row in rows]

    def _periods(self, row: BusCapacity) -> Ints:
        feeder = self._study.feeder
        readings = self._solved(feeder.index[row.bus], getattr(row, self.column) / feeder.base_kva)[
            1
        ]
        loading = _loadings(self._study, readings.current)
        near = np.argsort(-loading, kind="stable")[:_MOST_PERIODS]
        near = self._active[near[loading[near] > max(_NEAR_RATING, _AS_NEAR * loading.max())]]
        return np.union1d(near, [row.period - 1]) if near.size else near

    def _solved(self, bus: int, size: float) -> tuple[Complexes, Readings]:
        """The plant's output in every period, and the model's flow in those that it has one."""
        active, shape = self._active, self._addition.shape
        plants = Plants(np.full(len(active), bus), active, np.zeros(len(active)))
        readings, output = self._flow.readings(plants, size * shape[active]), shape.astype(complex)
        voltage = np.nan_to_num(readings.v_low[:, bus], nan=1.0)
        output[active] = size * shape[active] * self._addition.fed(plants, voltage)
        return output, readings

    def settled(self, circuit: HostingCircuit, row: BusCapacity, periods: Ints) -> BusCapacity:
        """The row, with this column lowered if the net does not keep it."""
        bus, base = self._study.feeder.index[row.bus], self._study.feeder.base_kva

        def run(size: float) -> Trial:
            return fresh_run(circuit, bus, size, self._solved(bus, size)[0], periods)

        size = getattr(row, self.column) / base
        if not (size and periods.size) or (trial := run(size)).share() <= 1:
            return row
        found = lowered(circuit, run, size, trial)
        if self._addition.volt_var:
            return row.model_copy(update={self.column: found.low * base})
        return with_capacity(row, found, base)


def _loadings(study: Study, current: Floats) -> Floats:
    """By period, the highest share of a rating, if all shunts at a branch's ends added to it."""
    feeder = study.feeder
    shunts = np.abs(feeder.shunt) + np.abs(feeder.shunt[feeder.parent])
    return np.nan_to_num((current + shunts) / feeder.i_max, nan=1.0)[:, 1:].max(axis=1)


def confirmed_near_ratings(
    circuit: HostingCircuit,
    columns: list[NearRatings],
    rows: list[BusCapacity],
    report: Callable[[str], None],
) -> list[BusCapacity]:
    """The other columns are the balanced model's, and need no circuit."""
    order = np.random.default_rng(0).permutation(len(rows))
    due, rows = [at for at in order if any(each.periods[at].size for each in columns)], list(rows)
    for at in due:
        rows[at] = rows[at].model_copy(update={"confirmed": False})
    with suppress(OutOfTime):
        for done, at in enumerate(due):
            report(f"capacities in {circuit.simulator.program}: {done:,} of {len(due):,}")
            row = rows[at]
            for column in columns:
                row = column.settled(circuit, row, column.periods[at])
            rows[at] = row.model_copy(update={"confirmed": True})
    return rows
