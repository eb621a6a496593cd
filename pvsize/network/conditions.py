"""The feeder period by period: its loads, the settings of its controls, and its limits."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pvsize.core.arrays import Complexes, Floats, Ints
from pvsize.core.study import Study
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow, Settings, power_flow


@dataclass(frozen=True, eq=False)
class Conditions:
    """Loads, settings and limits in per unit, by (period, bus) or by period.

    An array that does not change with time is one broadcast row, which is read-only.
    """

    feeder: Feeder
    net_load: Complexes
    tap: Floats
    shunt: Complexes
    v_min: Floats  # the substation's entries do not constrain
    v_max: Floats
    i_max: Floats
    v_substation: Floats
    export_limit: Floats
    substation_s_max: Floats
    generated: Floats | None = None  # by the existing plants, where a circuit's run measured it

    @property
    def turns(self) -> Floats:
        """The product of the taps above each bus, which refers it to the substation's side."""
        turns = np.exp(self.feeder.sum_above(np.log(_once_if_constant(self.tap))))
        return np.broadcast_to(turns, self.tap.shape)

    @property
    def v2_range(self) -> tuple[Floats, Floats]:
        """The least and the most squared voltage, with the substation held at its own."""
        low, high = self.v_min**2, self.v_max**2
        low[:, 0] = high[:, 0] = self.v_substation**2
        return low, high

    def during(self, periods: Ints) -> Conditions:
        def rows(values: np.ndarray) -> np.ndarray:
            if _is_constant(values):
                return np.broadcast_to(values[0], (len(periods), *values.shape[1:]))
            return values[periods]

        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return Conditions(self.feeder, **{name: rows(values) for name, values in arrays.items()})

    def flow(
        self, injection: np.ndarray | float = 0.0, tolerance: float = 1e-11, max_sweeps: int = 300
    ) -> Flow:
        """Solve the power flow for any stack of injections, shaped (..., period, bus)."""
        settings = Settings(*map(_once_if_constant, (self.tap, self.shunt, self.v_substation)))
        return power_flow(self.feeder, self.net_load - injection, tolerance, max_sweeps, settings)


def _is_constant(by_period: np.ndarray) -> bool:
    return len(by_period) > 0 and by_period.strides[0] == 0


def _once_if_constant(by_period: np.ndarray) -> np.ndarray:
    return by_period[0] if _is_constant(by_period) else by_period


_BY_STUDY: WeakKeyDictionary[Study, Conditions] = WeakKeyDictionary()


def conditions_of(study: Study) -> Conditions:
    """Return a study's conditions, which are cached for as long as the study lives."""
    if study not in _BY_STUDY:
        _BY_STUDY[study] = study.calibration or _as_stated(study)
    return _BY_STUDY[study]


def _as_stated(study: Study) -> Conditions:
    feeder = study.feeder

    def always(value: np.ndarray | float) -> np.ndarray:
        return np.broadcast_to(value, (len(study.profile), *np.shape(value)))

    return Conditions(
        feeder=feeder,
        net_load=study.profile.net_load(feeder),
        tap=always(feeder.tap),
        shunt=always(feeder.shunt),
        v_substation=always(feeder.v_substation),
        **{name: always(limit) for name, limit in study.limits._asdict().items()},
    )
