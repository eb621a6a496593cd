"""A pandapower net as a network, checked against pandapower's own power flow."""

import copy
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.pandapower import injections
from pvsize.inputs.feeders.pandapower.branches import add_branches
from pvsize.inputs.feeders.pandapower.controllers import tap_controllers
from pvsize.inputs.feeders.pandapower.json_file import import_pandapower, quietly
from pvsize.inputs.feeders.pandapower.rows import Element, elements
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.builder import FeederBuilder, limits_or_none
from pvsize.network.feeder import Feeder
from pvsize.network.nominal import nominal_flow
from pvsize.network.origin import Simplification

AGREEMENT_PU = 1e-5  # with runpp; above its solver's noise, below a misread element's effect
_READ_TABLES = injections.TABLES | {"bus", "line", "trafo", "impedance", "switch"}


def read_net(net: Any, spec: FeederSpec, path: Path | None = None) -> NetworkFile:
    """Buses are named by their index. The net is not changed."""
    _refuse_mismatched_versions(import_pandapower().__version__, pd.__version__)
    file = path or "the pandapower net"
    if not (isinstance(net, Mapping) and isinstance(net.get("bus"), pd.DataFrame)):
        raise InputError(f"a pandapower net is expected, not a {type(net).__name__}")
    _refuse_other_elements(net, file)
    if not (isinstance(hertz := net.get("f_hz"), Real) and 0 <= float(hertz) < math.inf):
        raise InputError(f"must be a frequency in Hz, not {hertz!r:.40}", file, "f_hz")

    builder = FeederBuilder(file=file, allow_parallel=True)
    for bus in elements(net, file, "bus"):
        limits = (bus.number(column, math.nan) for column in ("min_vm_pu", "max_vm_pu"))
        v_min, v_max = limits_or_none(*limits)
        builder.add_bus(str(bus.index), bus.positive("vn_kv"), v_min, v_max, bus.place)
        builder.buses[str(bus.index)].xy = _position(bus)
    add_branches(builder, net)
    solved = _solve(net)
    injections.Injections(builder, net, solved).add_all()
    if not builder.sources and spec.source is None:
        raise InputError("the net has no ext_grid in service: add one, or set feeder.source", file)
    firm_kw = sum(power.real for bus in builder.buses.values() for power in bus.firm)
    if firm_kw > 0 and spec.existing_generation == "auto":
        builder.warnings.append(
            f"the net's {firm_kw:,.0f} kW of generation that is not marked as PV is taken to run "
            "day and night; feeder.existing_generation changes that"
        )
    on_taps = tap_controllers(net)
    for row in elements(net, file, "controller"):
        if row.index in on_taps:
            builder.note(Simplification.TAP_CONTROLLERS, row.place)
        elif row.in_service:
            builder.note("controllers are not run unless they move a tap", row.place)
    if spec.kind == "dc":
        return NetworkFile(builder)
    is_switched = spec.open_branches or spec.close_branches
    review = None if is_switched else partial(_compare, solved=solved)
    return NetworkFile(builder, {}, review, None if solved is None else ("pandapower", solved))


def _position(bus: Element) -> tuple[float, float]:
    """From the bus's GeoJSON point. No result rests on it, so a faulty one is only unknown."""
    point = bus.get("geo")
    try:
        x, y, *_ = (json.loads(point) if isinstance(point, str) else point)["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError, RecursionError):
        return math.nan, math.nan


def _refuse_other_elements(net: Any, file: object) -> None:
    for table, frame in net.items():
        if table in _READ_TABLES or not isinstance(frame, pd.DataFrame) or frame.empty:
            continue
        if "in_service" in frame and any("bus" in str(column).split("_") for column in frame):
            for element in elements(net, file, table):
                if element.in_service:
                    raise element.error(
                        f"{table} elements cannot be represented: replace them with lines, "
                        "two-winding transformers, loads or shunts, or take them out of service"
                    )


def _solve(net: Any) -> Any | None:
    pandapower = import_pandapower()
    solved = copy.deepcopy(net)
    try:
        with quietly():
            pandapower.runpp(solved, numba=False, max_iteration=50)
    except Exception:  # the net's faults are named by the builder; the rest is a warning
        return None
    return solved


def _refuse_mismatched_versions(pandapower: str, pandas: str) -> None:
    """pip allows this pair unless pandapower comes from pvsize's extra."""
    if pandapower.startswith(("2.", "3.0.", "3.1.")) and not pandas.startswith("2."):
        raise InputError(
            f"pandapower {pandapower} does not work with pandas {pandas}, whatever the net: "
            'run pip install "pandapower>=3.2.1"'
        )


def _compare(feeder: Feeder, solved: Any | None) -> Feeder:
    flow = nominal_flow(feeder)
    if solved is None or not flow.converged:
        failed = "pandapower's runpp" if solved is None else "the power flow"
        warning = f"{failed} does not solve this net, so the reading could not be checked"
        warning += ", and no plan is replayed in it" * (solved is None)
        return replace(feeder, warnings=(warning, *feeder.warnings))
    indices = [int(bus) for bus in feeder.buses]
    error = np.abs(np.abs(flow.voltage) - solved.res_bus.vm_pu.loc[indices].to_numpy())
    losses_mw = sum(
        solved[f"res_{table}"].pl_mw[solved[table][end].isin(indices)].sum()
        for table, end in (("line", "to_bus"), ("trafo", "lv_bus"), ("impedance", "to_bus"))
    )
    details = {
        "voltage_error_pu": float(error.max()),
        "reference_losses_kw": 1e3 * float(losses_mw),
    }
    warnings = feeder.warnings
    if not error.max() <= AGREEMENT_PU:
        warnings = (
            f"voltages differ from pandapower's runpp by up to {error.max():.1e} pu, "
            f"at bus {feeder.buses[error.argmax()]}",
            *warnings,
        )
    return replace(feeder, details=details, warnings=warnings)
