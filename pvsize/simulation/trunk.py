"""A large model without the laterals that can take no unit. Each becomes a load on the trunk."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Ints
from pvsize.core.plan import Plan
from pvsize.core.result import Binding
from pvsize.core.study import Study
from pvsize.core.violations import TOLERANCE
from pvsize.network.conditions import conditions_of
from pvsize.network.feeder import Feeder

ByBus = TypeVar("ByBus")


class Trunk:
    """`study` is the `model` on the `needed` buses and their paths to the substation.

    At the given `injection` it has the model's flows. A lateral keeps the losses that it has then,
    and its limits become voltage limits of the bus that it hangs on.
    """

    def __init__(self, model: Study, needed: Bools, injection: Complexes) -> None:
        self._feeder = feeder = model.feeder
        self._is_kept = feeder.sum_below(needed.astype(int)) > 0
        self._is_kept[0], self.study = True, model
        if self._is_kept.all():
            return
        conditions = conditions_of(model)
        flow = conditions.flow(injection)
        if not flow.converged.all():
            self._is_kept[:] = True
            return
        self._is_root = ~self._is_kept & self._is_kept[feeder.parent]
        self._hangs_on = feeder.sum_above(np.where(self._is_root, feeder.parent, 0))
        self._hangs_on[self._is_kept] = self.buses

        voltage = np.abs(flow.voltage)
        ratio = voltage / voltage[:, self._hangs_on]
        shunt = conditions.shunt * ratio**2
        drawn = np.where(self._is_root, flow.sent(feeder, conditions.tap), 0)
        drawn -= ~self._is_kept * conditions.shunt.conj() * voltage**2
        # A constant power draws more current at a lower voltage, so a rating limits that too.
        by_rating = ~self._is_kept * voltage * np.abs(flow.current) / conditions.i_max
        self._limits = {
            "v_min": np.maximum(conditions.v_min, by_rating) / ratio,
            "v_max": conditions.v_max / ratio,
        }
        v_min = self._gathered(np.maximum, self._limits["v_min"])
        v_max = self._gathered(np.minimum, self._limits["v_max"])
        trunk = self._trunk_feeder()
        self.study = replace(
            model,
            feeder=trunk,
            sitings={key: self._cut(each) for key, each in model.sitings.items()},
            v_min=model.v_min[self._is_kept],
            v_max=model.v_max[self._is_kept],
            calibration=replace(
                conditions,
                feeder=trunk,
                net_load=self._gathered(np.add, self._is_kept * conditions.net_load + drawn),
                shunt=self._gathered(np.add, shunt),
                tap=conditions.tap[:, self._is_kept],
                v_min=v_min,
                v_max=np.maximum(v_max, v_min + TOLERANCE),
                i_max=conditions.i_max[:, self._is_kept],
            ),
        )

    @property
    def buses(self) -> Ints:
        """The trunk's, by their numbers in the whole feeder."""
        return np.flatnonzero(self._is_kept)

    def on_trunk(self, plan: Plan) -> Plan:
        return Plan({key: self._cut(units) for key, units in plan.items()})

    def on_feeder(self, plan: Plan) -> Plan:
        def spread(values: np.ndarray) -> np.ndarray:
            whole = np.zeros((*values.shape[:-1], len(self._feeder)), values.dtype)
            whole[..., self._is_kept] = values
            return whole

        return Plan(
            {
                key: replace(units, **{name: spread(each) for name, each in vars(units).items()})
                for key, units in plan.items()
            }
        )

    def located(self, binding: Binding) -> Binding:
        """A voltage limit at the bus that it came from, which may be on a lateral."""
        if self._is_kept.all() or binding.limit not in self._limits:
            return binding
        bus = self._feeder.index[binding.where.removeprefix("bus ")]
        hanging = np.flatnonzero(self._hangs_on == bus)
        limits = self._limits[binding.limit][binding.periods[0] - 1, hanging]
        source = hanging[limits.argmin() if binding.limit == "v_max" else limits.argmax()]
        return binding.model_copy(update={"where": f"bus {self._feeder.buses[source]}"})

    def _gathered(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each bus of the trunk, its own value combined with those of its laterals."""
        order = np.argsort(self._hangs_on, kind="stable")
        starts = np.searchsorted(self._hangs_on[order], self.buses)
        return combine.reduceat(values[..., order], starts, axis=-1)

    def _cut(self, record: ByBus) -> ByBus:
        """A dataclass whose arrays have the buses as their last axis, with the trunk's alone."""
        whole: Any = record
        arrays = {each.name: getattr(whole, each.name) for each in fields(whole)}
        arrays = {name: each for name, each in arrays.items() if isinstance(each, np.ndarray)}
        return replace(whole, **{name: each[..., self._is_kept] for name, each in arrays.items()})

    def _trunk_feeder(self) -> Feeder:
        feeder, kept = self._feeder, self.buses
        return replace(
            self._cut(replace(feeder, coordinates=None, regulators={}, origin=None)),
            buses=tuple(feeder.buses[bus] for bus in kept),
            elements=tuple(feeder.elements[bus] for bus in kept),
            parent=np.append(-1, np.searchsorted(kept, feeder.parent[kept[1:]])),
            shunt=self._gathered(np.add, feeder.shunt),
            loads={name: self._gathered(np.add, each) for name, each in feeder.loads.items()},
            firm_generation=self._gathered(np.add, feeder.firm_generation),
            solar_generation=self._gathered(np.add, feeder.solar_generation),
        )
