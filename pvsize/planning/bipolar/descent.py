"""Move plants between buses and poles for as long as the three-wire power flow gets cheaper."""

from itertools import islice, product

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.core.clock import Clock
from pvsize.planning.bipolar.sizing import Connections, Sized, Sizing
from pvsize.solvers.search.incumbents import roundings

_SIGNS = (0, 1, -1)
_MOST_STARTS = 27  # choices of poles on the first sites
# Plans that get a turn after the best one, times buses. They find moves of two plants at once.
_PATIENCE = 120
_PROMISING = 4  # places for a plant by each of three estimates, beside the neighbours of its bus
_ROUNDED = 4  # of the best sets of plants, to whole modules
_GAIN = 1e-5  # of the yearly price of one per unit of power; a move that gains less is in vain


class Descent:
    """`allowed` marks, by (pole's sign, bus), where a plant may be connected."""

    def __init__(self, sizing: Sizing, allowed: Bools, clock: Clock) -> None:
        self.sizing, self.allowed, self.clock = sizing, allowed, clock
        self.siting, self.feeder = sizing.study.pv, sizing.feeder
        self.tried: dict[Connections, Sized] = {}

    def best_from(self, buses: list[int], output: Floats) -> Sized:
        """Start with plants at these buses, with this output by (sunny period, plant)."""
        poles = [[sign for sign in _SIGNS if self.allowed[sign, bus]] for bus in buses]
        choices = islice(product(*poles), _MOST_STARTS)
        for each in choices:
            self._sized(tuple(zip(buses, each, strict=True)), output)
        self._descend()
        ranked = sorted(self.tried.values(), key=lambda each: each.objective)
        if not (module := self.sizing.study.module_size):
            return ranked[0]
        whole = [
            self.sizing.sized(each.connections, each.output, module * modules)
            for each in ranked[:_ROUNDED]
            for modules in roundings(each.size / module)
            if self._may_have(each.connections, module * modules)
        ]
        return min(
            whole, key=lambda each: each.objective, default=ranked[0]._replace(objective=np.inf)
        )

    def _may_have(self, connections: Connections, size: Floats) -> bool:
        buses, siting = [bus for bus, _ in connections], self.siting
        fits = (size > siting.min_size[buses] - 1e-9) & (size < siting.max_size[buses] + 1e-9)
        return bool(fits.all()) and size.sum() <= siting.max_total + 1e-9

    def _sized(self, connections: Connections, output: Floats) -> Sized:
        order = np.argsort([bus for bus, _ in connections]).astype(int)
        connections = tuple(connections[at] for at in order)
        if connections not in self.tried:
            to_beat = min((each.objective for each in self.tried.values()), default=np.inf)
            self.tried[connections] = self.sizing.sized(
                connections, output[:, order], None, to_beat
            )
        return self.tried[connections]

    def _descend(self) -> None:
        """Move each plant of the best plan that has not had its turn, until that stops paying."""
        patience = min(max(_PATIENCE // len(self.feeder), 2), 10)
        least, in_vain = np.inf, 0
        done: set[Connections] = set()
        while in_vain < patience and len(done) < len(self.tried) and not self.clock.must_stop():
            waiting = (each for each in self.tried.values() if each.connections not in done)
            turn = min(waiting, key=lambda each: each.objective)
            done.add(turn.connections)
            in_vain = 0 if turn.objective < least - _GAIN * self.sizing.unit else in_vain
            least, in_vain = min(least, turn.objective), in_vain + 1
            for plant in range(len(turn.connections) + 1):
                self._move(turn, plant)

    def _move(self, best: Sized, plant: int) -> None:
        """Try the plan with this plant moved or left out. One past the last is a new plant."""
        others = best.connections[:plant] + best.connections[plant + 1 :]
        is_new, solar = plant == len(best.connections), self.sizing.solar
        if not (self.siting.max_units > len(others) and solar.size):
            return
        kept = best.output if is_new else np.delete(best.output, plant, axis=1)
        own = (
            0.1 * solar * self.sizing.net_load.sum(axis=1).mean()
            if is_new
            else best.output[:, plant]
        )
        is_open = self.allowed.copy()
        is_open[:, [bus for bus, _ in others]] = False
        is_near = np.zeros(len(self.feeder), bool)
        if not is_new:
            bus = best.connections[plant][0]
            is_near[[bus, max(self.feeder.parent[bus], 0), *self.feeder.children[bus][:3]]] = True
            if self.siting.required[bus]:
                is_open[:, np.arange(len(self.feeder)) != bus] = False
            else:
                self._sized(others, kept)
        places = is_open & is_near
        estimates = self._estimates(others, kept, own, best.loss_price)
        for estimate in estimates[: 3 if best.is_held_back else 2]:
            ranked = np.argsort(np.where(is_open, estimate, np.inf), axis=None)[:_PROMISING]
            places.flat[ranked] |= is_open.flat[ranked]
        for row, bus in np.argwhere(places).tolist():
            if not self.clock.must_stop():
                self._sized((*others, (bus, _SIGNS[row])), np.column_stack([kept, own]))

    def _estimates(
        self, others: Connections, kept: Floats, own: Floats, price: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Estimate a plant's cost by (pole, bus): at its `own` output, and at the best share.

        Those know no limits. A third, for plans that a limit holds back, is how weak each place is.
        """
        feeder, sizing, signs = self.feeder, self.sizing, np.array(_SIGNS)[:, None]
        flow, size = sizing.flow(others, kept), (own / sizing.solar).max()
        mean, unbalance = (
            feeder.sum_above(feeder.r * np.nan_to_num(price * own @ each))
            for each in (flow.mean_i, flow.unbalance_i)
        )
        slope = -2 * (mean + sizing.factor * signs * unbalance)
        bend = feeder.sum_above(feeder.r) * (1 + 2 * sizing.factor * signs**2) * (price @ own**2)
        paid = sizing.annuity * (self.siting.capex * size + self.siting.fixed_cost)
        share = np.clip(-slope / (2 * np.abs(bend) + 1e-300), 0, 3)
        return paid + slope + bend, paid + slope * share + bend * share**2, np.abs(bend)
