"""The columns after the capacity, found by trials in the circuit."""

from collections import defaultdict
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.hosting import LIMITS, BusCapacity
from pvsize.planning.hosting.balanced import Question, reactive_range
from pvsize.planning.hosting.bracketing import NEGLIGIBLE_KW, PRECISION, Bracket
from pvsize.planning.hosting.neighbours import Neighbours
from pvsize.planning.hosting.rows import UNLIMITED
from pvsize.planning.hosting.sampling import Sampling
from pvsize.planning.hosting.trials import HostingCircuit, Trials
from pvsize.solvers.hosting.capacities import size_curtailed
from pvsize.solvers.hosting.plants import FAR_BELOW

_REACTIVE_LEVELS = (-1.0, 1.0, -0.5, 0.5)  # of the inverter's range, the same in every period
_MOST_ROUNDS = 12  # each is a run of the circuit; fewer may leave the curtailed size too low
_EASING = 0.98  # of an output that fails; less loses capacity, and more takes more runs


class OtherColumns:
    """For a run of neighbouring buses. No figure is searched for beyond `far`."""

    def __init__(self, circuit: HostingCircuit, question: Question, far: float) -> None:
        self._circuit, self._question, self._far = circuit, question, far
        self._base = circuit.study.feeder.base_kva
        self._negligible = NEGLIGIBLE_KW / self._base
        self._neighbours: dict[str | float, Neighbours] = defaultdict(partial(Neighbours, circuit))
        exists = circuit.nothing.shares.max(axis=0) > FAR_BELOW
        # A circuit's solver gives up well before the voltage collapses, so that column stays empty.
        self._limits = [limit for limit, each in zip(LIMITS[:-1], exists, strict=False) if each]
        if question.addition.is_load:
            self._limits.remove("export")

    def of(self, row: BusCapacity) -> BusCapacity:
        circuit, capacity = self._circuit, row.capacity_kw / self._base
        trials = Trials(circuit, circuit.study.feeder.index[row.bus], self._question.addition)
        found: dict[str, float | None] = {
            f"{kind}_kw": None for kind in LIMITS if kind != row.limit
        }
        for limit in (kind for kind in self._limits if kind != row.limit and capacity < self._far):
            run, neighbours = partial(trials.run, limit=limit), self._neighbours[limit]
            alone = Bracket(run, (capacity, run(capacity)), self._negligible, limit)
            alone.search(neighbours.lead(trials.bus, 2 * capacity), self._far, Sampling())
            neighbours.note(trials.bus, alone)
            if alone.high < np.inf and alone.cause[1] == limit:
                found[f"{limit}_kw"] = alone.low * self._base
        found["with_power_factor_kw"] = self._with_reactive_power(trials.bus, capacity) * self._base
        found["with_curtailment_kw"] = self._with_curtailment(trials, capacity) * self._base
        return row.model_copy(update=found | {"others_confirmed": True})

    def _with_reactive_power(self, bus: int, best: float) -> float:
        circuit, addition = self._circuit, self._question.addition
        most = reactive_range(circuit.study, addition)
        for level in _REACTIVE_LEVELS if most.any() else ():
            trials, neighbours = (
                Trials(circuit, bus, addition, level * most),
                self._neighbours[level],
            )
            if (trial := trials.run(size := best * (1 + 2 * PRECISION))).share() <= 1:
                found = Bracket(trials.run, (0.0, circuit.nothing), self._negligible)
                found.note(size, trial)
                lead, most_size = neighbours.lead(bus, 1.2 * best), UNLIMITED * self._far
                found.search(lead, most_size, neighbours.sampling(trials))
                neighbours.note(bus, found)
                best = max(best, found.low)
        return best

    def _with_curtailment(self, trials: Trials, capacity: float) -> float:
        """Each period has a bracket of its own on the size, and all of them share each run."""
        shape, share = self._question.addition.shape, self._question.curtailed_share
        hours, active = self._circuit.study.profile.daily_hours, shape > 0

        def shares_at(sizes: Floats, solves_all: bool = False) -> Floats:
            return trials.run_each(sizes, solves_all).shares.max(axis=1)

        def size_at(most: Floats) -> float:
            outputs = (most[active] * shape[active])[None]
            return float(size_curtailed(outputs, shape[active], hours[active], share)[0])

        if not share or capacity >= UNLIMITED * self._far:
            return capacity
        low, high = np.full(len(shape), capacity), np.full(len(shape), np.inf)
        below, above = np.minimum(shares_at(low), 1), high.copy()
        # The first trial is just past the capacity, so as not to skip a short range that fails.
        top = capacity * (1 + 2 * PRECISION) + self._negligible
        for number in range(3 * _MOST_ROUNDS):
            with np.errstate(all="ignore"):
                way = np.nan_to_num((1 - below) / (above - below), nan=0.5) if number % 3 else 0.5
                between = low + (high - low) * np.where(above < np.inf, way, 0.5)
                between *= 1 + 0.45 * PRECISION * np.sign(high + low - 2 * between)
                is_closed = high - low <= PRECISION * low
            sizes = np.where(high < np.inf, between.clip(low, high), np.maximum(top, low))
            shares = shares_at(sizes := np.where(is_closed, low, sizes))
            holds, fails = (shares <= 1) & ~is_closed, (shares > 1) & ~is_closed & active
            low, below = np.where(holds, sizes, low), np.where(holds, shares, below)
            high, above = np.where(fails, sizes, high), np.where(fails, shares, above)
            if (upper := size_at(high)) <= size_at(low) * (1 + PRECISION) + self._negligible:
                break
            top = min(upper, 1.5 * top)
        # A period also depends on where earlier ones left the controls, so the whole must be run.
        for _ in range(_MOST_ROUNDS):
            size = size_at(low)
            if (holds := shares_at(sizes := np.minimum(size, low)) <= 1).all():
                return max(size, capacity)
            low = np.where(holds, low, _EASING * sizes)
        return capacity
