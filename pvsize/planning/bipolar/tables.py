"""Each pole and the neutral, in a result's tables and summary."""

from typing import Any

import numpy as np

from pvsize.checks.accounts import from_storage
from pvsize.core.plan import Plan
from pvsize.core.result import WIRE_COLUMNS, Result, Wire
from pvsize.core.study import Study
from pvsize.network.bipolar import POLES, WIRES
from pvsize.simulation.bipolar import BipolarFeeder


def with_wires(result: Result, study: Study, plan: Plan) -> Result:
    feeder, poles = study.feeder, study.poles
    assert poles is not None
    flow = BipolarFeeder(study).flow(study.profile, plan.injection, from_storage(plan))
    voltages, currents = (
        [*flow.voltages, flow.neutral_v],
        np.abs(flow.currents) * feeder.base_amperes,
    )
    by_table = {
        "voltages": [each.ravel() for each in voltages],
        "branches": [each[:, 1:].ravel() for each in currents],
    }
    changes: dict[str, Any] = {
        name: getattr(result, name).assign(**dict(zip(columns, by_table[name], strict=True)))
        for name, columns in WIRE_COLUMNS.items()
    }
    changes["branches"]["losses_kw"] = feeder.base_kva * flow.losses(feeder)[:, 1:].ravel()
    changes["units"] = [
        unit.model_copy(update={"pole": POLES[poles[feeder.index[unit.bus]]]})
        for unit in result.units
    ]
    own = {unit.bus: unit.pole for unit in changes["units"]}
    rows = zip(result.plan["device"], result.plan["bus"], strict=True)
    changes["plan"] = result.plan.assign(
        pole=[own[bus] if each == "pv" else "both" for each, bus in rows]
    )
    if flow.converged.any():
        changes["wires"] = [
            Wire(
                name=name,
                v_min_pu=np.nanmin(voltage),
                v_min_bus=feeder.buses[np.nanargmin(voltage) % len(feeder)],
                v_max_pu=np.nanmax(voltage),
                v_max_bus=feeder.buses[np.nanargmax(voltage) % len(feeder)],
                max_i_a=np.nanmax(current[:, 1:]),
            )
            for name, voltage, current in zip(WIRES, voltages, currents, strict=True)
        ]
    return result.model_copy(update=changes)
