"""The result's tables, in named units."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvsize.checks.accounts import curtailed, demand, existing_generation, from_storage
from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Installation, Plan
from pvsize.core.result import DISTANCE_COLUMNS, PHASE_COLUMNS, TABLE_COLUMNS, TEXT_COLUMNS
from pvsize.core.study import Study
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, installed
from pvsize.network.conditions import conditions_of
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Flow
from pvsize.simulation.replayed import CircuitFlow

_KNOWN_LENGTHS = 0.8  # of the lines' impedance; switches and reactors have no length


def _sites(size: Floats, names: tuple[str, ...]) -> Ints:
    """The buses with a unit, numbers first and by value, whatever the feeder file's order."""

    def by_name(bus: int) -> tuple[bool, int, str]:
        numeric = names[bus].isdecimal()
        return not numeric, len(names[bus]) if numeric else 0, names[bus]

    return np.array(sorted(np.flatnonzero(size > 0).tolist(), key=by_name), int)


def unit_records(study: Study, plan: Plan) -> dict[str, Any]:
    """Each device's list of units, by the summary's field."""
    records: dict[str, Any] = {device.result_field: [] for device in DEVICES}
    for device, units, bus in _each_unit(study, plan):
        fields = {"bus": study.feeder.buses[bus], **_ratings(study, device, units, bus)}
        records[device.result_field].append(device.record.model_validate(fields))
    return records


def _each_unit(study: Study, plan: Plan) -> Iterator[tuple[Device, Installation, int]]:
    for device, units in installed(plan):
        yield from ((device, units, bus) for bus in _sites(units.size, study.feeder.buses))


def _ratings(study: Study, device: Device, units: Installation, bus: int) -> dict[str, Any]:
    return {
        rating.column: _named(sizes[bus], study.feeder.base_kva)
        for rating, sizes in zip(device.ratings, units.ratings, strict=True)
    }


def _named(size: float, base: float) -> float:
    """Convert from per unit to twelve digits, so that 1439.2 kW comes back as 1439.2."""
    return float(f"{size * base:.12g}")


def _frame(name: str, **columns: object) -> pd.DataFrame:
    names = TABLE_COLUMNS[name]
    text = {each: pd.Series(columns[each], dtype=str) for each in TEXT_COLUMNS.intersection(names)}
    return pd.DataFrame({each: text.get(each, columns[each]) for each in names})


def _period_numbers(study: Study, rows_each: int) -> Ints:
    return np.repeat(np.arange(1, len(study.profile) + 1), rows_each)


def device_tables(study: Study, plan: Plan) -> dict[str, pd.DataFrame]:
    """Return the tables `plan` and `dispatch`, with the devices in the registry's order."""
    base, kwh = study.feeder.base_kva, baseline_of(study).rates.kwh
    no_ratings = {rating.column: 0.0 for device in DEVICES for rating in device.ratings}
    rows, curves = [], []
    for device, units, bus in _each_unit(study, plan):
        output = units.output[:, bus]
        available, unused = device.available(study, units), curtailed(study, device, units)
        rows.append(
            {
                "bus": study.feeder.buses[bus],
                "device": device.name,
                **no_ratings,
                **_ratings(study, device, units, bus),
                "investment": device.investment(study, units)[bus],
                "output_kwh": kwh @ output.real.clip(0),
                "curtailed_kwh": kwh @ unused[:, bus],
            }
        )
        curves.append(
            {
                "available_kw": available[:, bus],
                "p_kw": output.real,
                "q_kvar": output.imag,
                "soc_kwh": device.state(units)[:, bus],
            }
        )

    def by_unit(column: str) -> np.ndarray:
        return np.array([row[column] for row in rows], object if column in TEXT_COLUMNS else float)

    def by_period_and_unit(column: str) -> np.ndarray:
        if column == "period":
            return _period_numbers(study, len(rows))
        if column in TEXT_COLUMNS:
            return np.tile(by_unit(column), len(kwh))
        return base * np.array([curve[column] for curve in curves], float).T.ravel()

    return {
        name: _frame(name, **{column: values(column) for column in TABLE_COLUMNS[name]})
        for name, values in (("plan", by_unit), ("dispatch", by_period_and_unit))
    }


def network_tables(study: Study, plan: Plan, flow: Flow) -> dict[str, pd.DataFrame]:
    """Return `periods`, `voltages` and `branches`. A period with no power flow holds nan."""
    return {
        "periods": _periods(study, plan, flow),
        "voltages": _voltages(study, flow),
        "branches": _branches(study, flow),
    }


def bus_positions(study: Study) -> dict[str, Any]:
    """The result's fields that say where the buses lie, if the feeder's file does."""
    feeder = study.feeder
    if feeder.coordinates is None:
        return {}
    x, y = feeder.coordinates.T
    table = pd.DataFrame({"bus": feeder.buses, "x": x, "y": y}).dropna(ignore_index=True)
    kind = "longitude and latitude" if feeder.geographic else "x and y"
    return {"coordinates": kind, "bus_positions": table}


def _periods(study: Study, plan: Plan, flow: Flow) -> pd.DataFrame:
    feeder, profile, base = study.feeder, study.profile, study.feeder.base_kva
    baseline = baseline_of(study)
    readings = flow.readings
    plants = [(device, units) for device, units in installed(plan) if device.generates]
    return _frame(
        "periods",
        period=_period_numbers(study, 1),
        day=list(profile.day),
        hour=np.asarray(profile.hour, float),
        hours_per_year=baseline.rates.kwh / base,
        demand_kw=base * demand(study),
        existing_generation_kw=base * existing_generation(study),
        available_kw=base
        * sum(device.available(study, units).sum(axis=1) for device, units in plants),
        pv_kw=base * sum(units.output.real.sum(axis=1) for _, units in plants),
        storage_kw=base * from_storage(plan).sum(axis=1),
        curtailed_kw=base * sum(curtailed(study, *each).sum(axis=1) for each in plants),
        substation_kw=base * flow.substation.real,
        substation_kvar=base * flow.substation.imag,
        losses_kw=base * flow.all_losses(feeder),
        v_min_pu=readings.v_low.min(axis=1),
        v_max_pu=readings.v_high.max(axis=1),
        baseline_substation_kw=base * baseline.flow.substation.real,
        baseline_losses_kw=base * baseline.flow.all_losses(feeder),
    )


def _voltages(study: Study, flow: Flow) -> pd.DataFrame:
    periods, voltage, phases = len(study.profile), np.abs(flow.voltage), flow.readings
    return _frame(
        "voltages",
        period=_period_numbers(study, len(study.feeder)),
        bus=list(study.feeder.buses) * periods,
        v_pu=voltage.ravel(),
        baseline_v_pu=np.abs(baseline_of(study).flow.voltage).ravel(),
        v_min_pu=np.tile(study.limits.v_min, periods),
        v_max_pu=np.tile(study.limits.v_max, periods),
        phase_below_pu=(voltage - phases.v_low).ravel(),
        phase_above_pu=(phases.v_high - voltage).ravel(),
        **dict(zip(PHASE_COLUMNS, _by_phase(flow).reshape(-1, 3).T.round(6), strict=True)),
        **dict(zip(DISTANCE_COLUMNS, np.tile(_distances(study.feeder), periods), strict=True)),
    )


def _by_phase(flow: Flow) -> Floats:
    if isinstance(flow, CircuitFlow) and flow.run.v_phases.size:
        return flow.run.v_phases.astype(float)
    return np.full((*flow.voltage.shape, 3), np.nan)


def _distances(feeder: Feeder) -> Floats:
    """From the substation: in km if the file gives most lengths, and otherwise in ohms.

    A transformer counts as no distance, so that it shows as a step in voltage.
    """
    is_line = np.isclose(feeder.base_kv, feeder.base_kv[feeder.parent]) & (feeder.tap == 1)
    # The balanced equivalent of a line with fewer phases has more impedance than its conductors.
    per_unit = np.hypot(feeder.r, feeder.x) * feeder.phases / 3 * is_line
    ohms, unknown = (
        per_unit * 1e3 * feeder.base_kv**2 / feeder.base_kva,
        np.full(len(feeder), np.nan),
    )
    km = unknown if feeder.length_km is None else feeder.length_km
    if ohms[np.isfinite(km)].sum() > _KNOWN_LENGTHS * ohms.sum():
        return np.array([feeder.sum_above(np.nan_to_num(km)), unknown]).round(5) + 0.0
    return np.array([unknown, feeder.sum_above(ohms)]).round(5) + 0.0


def _branches(study: Study, flow: Flow) -> pd.DataFrame:
    feeder, periods, base = study.feeder, len(study.profile), study.feeder.base_kva
    parent, amperes = feeder.parent[1:], feeder.base_amperes[1:]
    current = flow.readings.current[:, 1:]
    sent = flow.sent(feeder, conditions_of(study).tap)[:, 1:]
    rating = np.where(np.isfinite(feeder.i_max[1:]), feeder.i_max[1:], np.nan)
    return _frame(
        "branches",
        period=_period_numbers(study, len(parent)),
        from_bus=[feeder.buses[bus] for bus in parent] * periods,
        to_bus=list(feeder.buses[1:]) * periods,
        p_kw=base * sent.real.ravel(),
        q_kvar=base * sent.imag.ravel(),
        i_a=(amperes * current).ravel(),
        baseline_i_a=(amperes * baseline_of(study).flow.readings.current[:, 1:]).ravel(),
        i_max_a=np.tile(amperes * rating, periods),
        loading_percent=100 * (current / rating).ravel(),
        losses_kw=base * (feeder.r[1:] * np.abs(flow.current[:, 1:]) ** 2).ravel(),
    )
