"""Choose upgrades for a dispatch that is given. This proves nothing, and is quick at any size.

An upgrade hardly changes the flows. With them held, its effect on the losses, the ratings and the
voltages is linear, and the choice is a small integer programme.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pvsize.checks.baseline import baseline_of
from pvsize.checks.network_limits import network_checks
from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.study import Study
from pvsize.core.upgrades import picked
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow
from pvsize.network.reinforcement import is_over_budget, ratings_by_option, reinforced, upgrades_of

_ROUNDS = 8  # of a choice and its power flow; most settle in three
# The programme's gap is a share of the upgrades' cost.
_SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_max_nodes": 200,
    "mip_rel_gap": 1e-3,
}
_MOST_ENTRIES = 5_000  # in the voltage rows; with more, a whole search takes many seconds
_WORK = 30  # of one entry of that programme, in the units of `Clock.work`
_MILLI = 1e3  # a voltage row is in thousandths, to suit the solver's absolute tolerance
# For each of those that is missed. Every upgrade together costs 10,000, or about 0.0005 pu.
_PENALTY = 1e4


def strongest(study: Study) -> Ints:
    """Return the choice with the highest ratings, and among those the least impedance."""
    options = upgrades_of(study)
    ratings = np.where(np.isfinite(options.rating), options.rating, 0)
    impedance = np.hypot(options.r, options.x)
    return np.lexsort((impedance, -ratings, ~options.offered), axis=0)[0]


def cheapest_for(
    study: Study, injection: Complexes, start: Ints, clock: Clock = NO_LIMIT
) -> Ints | None:
    """Return the cheapest choice found that carries this dispatch, or else the closest one.

    The export limit is left to the next dispatch. Return None if no choice gives a power flow.
    """
    tried: dict[bytes, tuple[float, float, Ints]] = {}
    choice, margin = start, 0.0
    for _ in range(_ROUNDS):
        upgraded = reinforced(study, choice)
        flow = conditions_of(upgraded).flow(injection)
        if not flow.converged.all():
            if np.array_equal(choice, strongest(study)):
                break
            choice = strongest(study)
            continue
        excess, is_repeat = worst_excess(upgraded, flow), choice.tobytes() in tried
        tried[choice.tobytes()] = excess, _cost(upgraded, flow), choice
        if (is_repeat and (margin or not excess)) or clock.must_stop():
            break
        # A choice that comes back, and still fails, shows how far the linear model is out.
        margin += is_repeat * (excess + TOLERANCE)
        choice = linearised_choice(upgraded, flow, margin, clock=clock)
    return min(tried.values(), key=lambda each: each[:2])[2] if tried else None


def worst_excess(study: Study, flow: Flow) -> float:
    """Return the largest violation of a voltage limit or a rating, as a share of that limit."""
    checks = (c for c in network_checks(conditions_of(study), flow) if c.limit != "export")
    with np.errstate(invalid="ignore"):  # an unrated branch gives nan
        return max(float(np.where(c.violated(), c.excess / c.allowed, 0).max()) for c in checks)


def _cost(study: Study, flow: Flow) -> float:
    rates, supply = baseline_of(study).rates, flow.substation.real
    if is_over_budget(study):
        return np.inf
    running = rates.operating_cost(supply, flow.losses).objective.sum() + rates.demand_charge(
        supply
    )
    return float(running) + rates.per_money * study.upgrades_annual_cost


def linearised_choice(
    study: Study,
    flow: Flow,
    margin: float = 0.0,
    held: Bools | None = None,
    clock: Clock = NO_LIMIT,
) -> Ints:
    """Return the best choice if the flows stayed as they are, with a `margin` to every limit.

    `held` marks the (period, bus) whose voltage a regulator holds, whatever is upgraded above it.
    """
    options, (fits, cost) = upgrades_of(study), _costs(study, flow, margin)
    rows, budget = _voltage_rows(study, flow, fits, margin, held), study.scenario.economics.budget
    if not len(rows.needs) and budget is None:
        return np.where(fits, cost, np.inf).argmin(axis=0)
    programme = _Programme(fits, cost, rows)
    if budget is not None:
        programme.limit(options.price[fits], budget + options.investment())
    clock.count(_WORK * (rows.gains.nnz + fits.sum()))
    taken, (option, bus), choice = programme.whole(clock) > 0.5, np.nonzero(fits), options.nothing
    choice[bus[taken]] = option[taken]
    return choice


def voltage_prices(study: Study, injection: Complexes) -> Floats:
    """Return the cost of each squared voltage, by (period, bus), if upgrades came in fractions."""
    conditions = conditions_of(study)
    flow = conditions.flow(injection)
    (fits, cost), prices = _costs(study, flow, 0.0), np.zeros(flow.voltage.shape)
    if len((rows := _voltage_rows(study, flow, fits, 0.0, None)).needs):
        period, bus, sign = rows.limits.T
        on_limit = _Programme(fits, cost, rows).prices() * conditions.turns[period, bus] ** 2
        np.add.at(prices, (period, bus), -sign * on_limit)
    return prices


class _VoltageRows(NamedTuple):
    """Rows `gains @ chosen >= needs`, in squared voltage on the substation's side of all taps."""

    gains: sparse.csr_array
    needs: Floats
    limits: Ints  # each row's period, its bus, and +1 for a lower limit or -1 for an upper one


def _costs(study: Study, flow: Flow, margin: float) -> tuple[Bools, Floats]:
    """Return the options that can carry the flow, and their cost over the cheapest of those."""
    options, rates = upgrades_of(study), baseline_of(study).rates
    current = np.abs(flow.current)
    carried = np.column_stack([np.abs(flow.substation), current[:, 1:]])
    loading = np.where(options.offered, (carried / ratings_by_option(study)).max(axis=1), np.inf)
    # Where no option is large enough, the largest is the closest.
    fits = loading <= np.maximum(1 + TOLERANCE - margin, loading.min(axis=0))
    price = (
        np.where(flow.substation.real > TOLERANCE, rates.bought, rates.sold) + rates.loss_penalty
    )
    cost = rates.per_money * options.annuity * options.price + options.r * (price @ current**2)
    cost += 1e-9 * options.price  # of two options that tie, the cheaper
    return fits, cost - np.where(fits, cost, np.inf).min(axis=0)


class _Programme:
    """Its columns are the options that fit, and then a slack for each voltage row."""

    def __init__(self, fits: Bools, cost: Floats, rows: _VoltageRows) -> None:
        self.bus, self.slacks, self.entries = np.nonzero(fits)[1], len(rows.needs), rows.gains.nnz
        self.unit = 1e-4 * float(np.where(fits, cost, 0).max(axis=0).sum()) or 1.0
        self.options, width = np.arange(len(self.bus)), len(self.bus) + self.slacks
        highs = self.highs = highspy.Highs()
        for name, value in _SETTINGS.items():
            highs.setOptionValue(name, value)
        highs.addVars(width, np.zeros(width), np.full(width, np.inf))
        objective = np.append(cost[fits] / self.unit, np.full(self.slacks, _PENALTY))
        highs.changeColsCost(width, np.arange(width), objective)
        at_least = sparse.hstack([_MILLI * rows.gains, sparse.eye_array(self.slacks)], format="csr")
        self._add(at_least, _MILLI * rows.needs, np.inf)
        self._add(sparse.csr_array((np.ones(len(self.bus)), (self.bus, self.options))), 1.0, 1.0)

    def _add(self, rows: sparse.csr_array, lower: Floats | float, upper: float) -> None:
        count = rows.shape[0]
        low, high = np.full(count, lower), np.full(count, upper)
        self.highs.addRows(count, low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def limit(self, weights: Floats, most: float) -> None:
        self._add(sparse.csr_array(weights[None]), -np.inf, most)

    def prices(self) -> Floats:
        self.highs.run()
        return self.unit * _MILLI * np.array(self.highs.getSolution().row_dual)[: self.slacks]

    def whole(self, clock: Clock) -> Floats:
        """Return which options are taken; none, if the budget is too small for those that fit.

        A large programme keeps what its relaxation has decided, and chooses only the rest.
        """
        highs, count = self.highs, len(self.options)
        if self.entries > _MOST_ENTRIES:
            highs.run()
            decided = np.flatnonzero(np.array(highs.getSolution().col_value)[:count] > 1 - 1e-6)
            highs.changeColsBounds(len(decided), decided, *np.ones((2, len(decided))))
        highs.changeColsIntegrality(count, self.options, np.ones(count, np.uint8))
        highs.setOptionValue("time_limit", highs.getRunTime() + max(clock.remaining_s, 1.0))
        highs.run()
        is_found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value)[:count] * is_found


def _voltage_rows(
    study: Study, flow: Flow, fits: Bools, margin: float, held: Bools | None
) -> _VoltageRows:
    """Return the rows of the limits that some choice could violate.

    Each bus has a row for each limit, in the period in which it is furthest past it.
    """
    feeder, conditions, options = study.feeder, conditions_of(study), upgrades_of(study)
    turns2, v2 = conditions.turns**2, np.abs(flow.voltage) ** 2
    # The drop is reckoned from the power that arrives, which an upgrade leaves as it is.
    arriving, i2 = flow.voltage * flow.current.conj(), np.abs(flow.current) ** 2
    r, x = options.r[:, None], options.x[:, None]
    drop = turns2 * (2 * (r * arriving.real + x * arriving.imag) + (r**2 + x**2) * i2)
    rise = picked(drop.transpose(0, 2, 1), options.chosen).T - drop  # by (option, period, bus)
    column = np.cumsum(fits).reshape(fits.shape) - 1
    held = np.zeros(v2.shape, bool) if held is None else held
    top = _nearest_above(feeder, held)
    entries, needs, limits = [], list[float](), []
    for sign, limit in ((1, conditions.v_min + margin), (-1, conditions.v_max - margin)):
        need = sign * (limit**2 - v2) * turns2
        least = np.where(fits[:, None], sign * rise, np.inf).min(axis=0)
        most = np.where(fits[:, None], sign * rise, -np.inf).max(axis=0)
        worst = need - _along_path(feeder, least, top)
        # A limit that is out of every upgrade's reach would draw them all in, to no end.
        worst[need > _along_path(feeder, most, top) + 2 * margin + TOLERANCE] = -np.inf
        worst[:, 0] = -np.inf
        period, buses = worst.argmax(axis=0), np.arange(len(feeder))
        # A bus further down that needs more in the same period stands for this one.
        by_bus, parent = need[period, buses], feeder.parent[1:]
        is_row = worst.max(axis=0) > 0
        covers = is_row[1:] & (period[1:] == period[parent]) & ~held[period[1:], buses[1:]]
        covers &= by_bus[1:] - most[period[1:], buses[1:]] >= by_bus[parent]
        is_row[parent[covers]] = False
        for bus in np.flatnonzero(is_row).tolist():
            at = period[bus]
            path = np.flatnonzero(
                (buses > top[at, bus]) & (buses <= bus) & (bus < feeder.subtree_end)
            )
            own = fits[:, path]
            values = sign * rise[:, at, path][own]
            entries.append((np.full(len(values), len(needs)), column[:, path][own], values))
            needs.append(by_bus[bus])
            limits.append((at, bus, sign))
    if not needs:
        return _VoltageRows(sparse.csr_array((0, int(fits.sum()))), np.zeros(0), np.zeros(0, int))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    gains = sparse.csr_array((values, (rows, columns)), (len(needs), fits.sum()))
    return _VoltageRows(gains, np.array(needs), np.array(limits))


def _nearest_above(feeder: Feeder, held: Bools) -> Ints:
    """Return, by (period, bus), the nearest bus on the way to the substation that is held, or 0."""
    top = np.zeros(held.shape, np.int64)
    for bus in np.flatnonzero(held.any(axis=0)).tolist():
        top[held[:, bus], bus : feeder.subtree_end[bus]] = bus
    return top


def _along_path(feeder: Feeder, values: Floats, top: Ints) -> Floats:
    summed = feeder.sum_above(values)
    return summed - np.take_along_axis(summed, top, axis=1)
