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

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.pandapower import injections, options
from pvsize.inputs.feeders.pandapower.branches import add_branches
from pvsize.inputs.feeders.pandapower.editing import switch_elements, voltage_dependent_busbars
from pvsize.inputs.feeders.pandapower.json_file import import_pandapower, quietly
from pvsize.inputs.feeders.pandapower.rows import Element, elements
from pvsize.inputs.feeders.pandapower.stocktaking import note_shared_buses, take_stock
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.builder import FeederBuilder, limits_or_none
from pvsize.network.feeder import Feeder
from pvsize.network.nominal import nominal_flow
from pvsize.network.origin import Simplification

AGREEMENT_PU = 1e-5  # with runpp; above its solver's noise, below a misread element's effect


def read_net(net: Any, spec: FeederSpec, path: Path | None = None) -> NetworkFile:
    """Buses are named by their index. The net is not changed."""
    _refuse_mismatched_versions(import_pandapower().__version__, pd.__version__)
    file = path or "the pandapower net"
    if not (isinstance(net, Mapping) and isinstance(net.get("bus"), pd.DataFrame)):
        raise InputError(f"a pandapower net is expected, not a {type(net).__name__}")
    if not (isinstance(hertz := net.get("f_hz"), Real) and 0 <= float(hertz) < math.inf):
        raise InputError(f"must be a frequency in Hz, not {hertz!r:.40}", file, "f_hz")

    builder = FeederBuilder(file=file, allow_parallel=True, allow_cut_off_sections=True)
    take_stock(builder, net)
    for bus in elements(net, file, "bus"):
        limits = (bus.number(column, math.nan) for column in ("min_vm_pu", "max_vm_pu"))
        v_min, v_max = limits_or_none(*limits)
        builder.add_bus(str(bus.index), bus.positive("vn_kv"), v_min, v_max, bus.place)
        builder.buses[str(bus.index)].xy = _position(bus)
    add_branches(builder, net)
    solved = _solve(net, builder.switch(spec.open_branches, spec.close_branches))
    injections.Injections(builder, net, solved).add_all()
    note_shared_buses(builder, net)
    if not builder.sources and spec.source is None:
        raise InputError("the net has no ext_grid in service: add one, or set feeder.source", file)
    firm_kw = sum(power.real for bus in builder.buses.values() for power in bus.firm)
    if firm_kw > 0 and spec.existing_generation == "auto":
        message = (
            f"the net's {firm_kw:,.0f} kW of generation that is not marked as PV is taken to run "
            "day and night; feeder.existing_generation changes that"
        )
        builder.warnings.append(Coded("generation_firm", message, "feeder.existing_generation"))
    if spec.kind == "dc":
        return NetworkFile(builder)
    review = partial(_compare, solved=solved)
    return NetworkFile(builder, {}, review, None if solved is None else ("pandapower", solved))


def _position(bus: Element) -> tuple[float, float]:
    """From the bus's GeoJSON point. No result rests on it, so a faulty one is only unknown."""
    point = bus.get("geo")
    try:
        x, y, *_ = (json.loads(point) if isinstance(point, str) else point)["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError, RecursionError):
        return math.nan, math.nan


def _solve(net: Any, switched: Mapping[str, bool]) -> Any | None:
    """A copy of the net as the scenario switches it, with runpp's results."""
    solved = copy.deepcopy(net)
    solved["user_pf_options"] = options.followed(net)
    switch_elements(solved, switched)
    try:
        with quietly():
            import_pandapower().runpp(solved, **options.SOLVER)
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
        return replace(feeder, warnings=(Coded("reading_unchecked", warning), *feeder.warnings))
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
        place = f"bus {feeder.buses[error.argmax()]}"
        message = (
            f"voltages differ from pandapower's runpp by up to {error.max():.1e} pu, at {place}"
        )
        is_expected = voltage_dependent_busbars(solved) or options.only_in_replay(solved)
        code = Simplification.DISTANCE.code if is_expected else "reading_differs"
        warnings = (Coded(code, message, place), *warnings)
    return replace(feeder, details=details, warnings=warnings)
