"""Which curve each of a net's loads and existing plants follows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvsize.core.arrays import Bools, Floats
from pvsize.inputs.feeders.pandapower.injections import is_solar
from pvsize.inputs.feeders.pandapower.rows import elements
from pvsize.network.profile import Profile

# By table, the columns that follow the active and the reactive curve.
_BY_PHASE = [f"p_{phase}_mw" for phase in "abc"], [f"q_{phase}_mvar" for phase in "abc"]
LOADS = {
    "load": (["p_mw"], ["q_mvar"]),
    "asymmetric_load": _BY_PHASE,
    "ward": (["ps_mw"], ["qs_mvar"]),
    "motor": (["loading_percent"], []),
}
PLANTS = {
    "sgen": (["p_mw"], ["q_mvar"]),
    "asymmetric_sgen": _BY_PHASE,
    "gen": (["p_mw"], []),
    "storage": (["p_mw"], ["q_mvar"]),
}


class Powers:
    """Of the rows that a net has before any unit is added. Later rows are left alone."""

    def __init__(
        self, net: Any, negative_is_solar: bool, plants_level: Callable[[Profile, bool], Floats]
    ) -> None:
        self._plants_level = plants_level
        self._stated: dict[str, dict[str, Floats]] = {}
        self._classes: dict[str, list[str]] = {}
        self._is_solar: dict[str, Bools] = {}
        self.is_plant: dict[str, Bools] = {}  # by table and row; a negative load may be one
        for table, (active, reactive) in (LOADS | PLANTS).items():
            if not (rows := list(elements(net, None, table))):
                continue
            stated = {
                name: net[table][name].fillna(0).to_numpy(float) for name in active + reactive
            }
            self._stated[table] = {name: values.copy() for name, values in stated.items()}
            self._classes[table] = [str(row.get("load_class", "")) for row in rows]
            if table in LOADS:
                drawn = sum(stated[name] for name in active) * net[table].get("scaling", 1.0)
                solar = self.is_plant[table] = np.array(drawn < 0) & negative_is_solar
            else:
                solar = np.array([table != "storage" and is_solar(row) for row in rows])
                self.is_plant[table] = np.ones(len(rows), bool)
            self._is_solar[table] = solar

    def set(self, net: Any, profile: Profile, period: int) -> None:
        demand = profile.demand, profile.demand_q
        firm, solar = (self._plants_level(profile, each)[period] for each in (False, True))
        for table, stated in self._stated.items():
            curves = (profile.class_curves.get(name, demand) for name in self._classes[table])
            levels = np.array([(p[period], q[period]) for p, q in curves]).T
            plants = np.where(self._is_solar[table], solar, firm)
            levels = np.where(self.is_plant[table], plants, levels)
            for columns, level in zip((LOADS | PLANTS)[table], levels, strict=True):
                for column in columns:
                    added = net[table][column].to_numpy(float)[len(level) :]
                    net[table][column] = np.append(stated[column] * level, added)
