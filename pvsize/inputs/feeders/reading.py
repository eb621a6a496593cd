"""Read a feeder of any format, and apply the scenario's `feeder` section to it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.feeders.formats import format_of
from pvsize.inputs.feeders.network_file import NetworkFile
from pvsize.inputs.feeders.ratings import apply_ratings
from pvsize.inputs.feeders.tabular.bipolar import as_bipolar
from pvsize.inputs.feeders.tabular.network import read_tables
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.feeder import Feeder
from pvsize.network.origin import Origin
from pvsize.network.regulators import regulate
from pvsize.network.topology import LoopError

_TABLE_KEYS = ("bus_path", "sheet", "bus_sheet")


def read_feeder(spec: FeederSpec, net: Any = None) -> Feeder:
    """The feeder in `spec.path`, or in the pandapower `net` if one is given."""
    network = _read_network(spec, net)
    builder = network.builder
    switched = builder.switch(spec.open_branches, spec.close_branches)
    if spec.negative_loads == "solar":
        builder.make_negative_loads_solar()
    try:
        feeder = builder.build(spec.source, "ac" if spec.kind == "ac" else "dc")
    except LoopError as error:
        error.branches_to_open = partial(builder.loops_to_open, spec.source)
        raise
    if network.review:
        feeder = network.review(feeder)
    if spec.kind == "bipolar_dc":
        feeder = as_bipolar(feeder, spec)
    if network.model:
        feeder = replace(feeder, origin=Origin(*network.model, feeder.i_max, switched))
    files = {"feeder": spec.path} if spec.path and net is None else {}
    return _apply_settings(replace(feeder, files=files | network.other_files), spec)


def _read_network(spec: FeederSpec, net: Any) -> NetworkFile:
    is_table = net is None and (spec.path is None or format_of(spec.path) == "table")
    if spec.kind == "bipolar_dc" and not is_table:
        raise InputError("only a CSV or xlsx table can describe a bipolar DC feeder", spec.path)
    if net is not None:
        from pvsize.inputs.feeders.pandapower.network import read_net

        return read_net(net, spec)
    if spec.path is None:
        raise InputError("this key is required", place="feeder.path")
    path, kind = spec.path, format_of(spec.path)
    if kind == "table":
        return read_tables(path, spec)
    for key in _TABLE_KEYS:
        if getattr(spec, key) is not None:
            raise InputError(f"feeder.{key} applies only to CSV and xlsx feeders", path)
    if kind == "MATPOWER":
        from pvsize.inputs.feeders.matpower.case import read_case

        return read_case(path, spec)
    if kind == "pandapower":
        from pvsize.inputs.feeders.pandapower.json_file import load_net
        from pvsize.inputs.feeders.pandapower.network import read_net

        return read_net(load_net(path), spec, path)
    from pvsize.inputs.feeders.opendss.network import read_circuit

    return read_circuit(path, spec)


def _apply_settings(feeder: Feeder, spec: FeederSpec) -> Feeder:
    stated_kv = feeder.base_kv / (2 if feeder.bipolar else 1)
    if spec.base_kv and not np.isclose(stated_kv, spec.base_kv).any():
        ignored = Coded(
            "base_kv_unused",
            f"feeder.base_kv ({spec.base_kv:g} kV) is not used: the file gives its own voltage, "
            f"{stated_kv[0]:g} kV at the substation",
            "feeder.base_kv",
        )
        feeder = replace(feeder, warnings=(ignored, *feeder.warnings))
    if spec.substation_v_pu is not None:
        feeder = replace(feeder, v_substation=spec.substation_v_pu)
    if spec.substation_kva is not None:
        feeder = replace(feeder, substation_s_max=spec.substation_kva / feeder.base_kva)
    feeder = apply_ratings(feeder, spec)
    if not spec.use_voltage_limits:
        unset = np.full(len(feeder), np.nan)
        feeder = replace(feeder, v_min=unset, v_max=unset)
    if spec.existing_generation != "auto":
        existing = feeder.firm_generation + feeder.solar_generation
        feeder = replace(
            feeder,
            firm_generation=existing * (spec.existing_generation == "firm"),
            solar_generation=existing * (spec.existing_generation == "solar"),
        )
    if feeder.regulators:
        net_load = feeder.nominal_load - feeder.firm_generation - feeder.solar_generation
        feeder = replace(feeder, tap=regulate(feeder, net_load, feeder.tap)[1])
    return feeder
