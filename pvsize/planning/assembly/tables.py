"""The result's tables, in named units."""

import numpy as np
import pandas as pd

from pvsize.checks.accounts import all_losses, curtailed, outlay
from pvsize.checks.baseline import baseline_of
from pvsize.core.arrays import Floats, Ints
from pvsize.core.plan import Plan
from pvsize.core.result import TABLE_COLUMNS, TEXT_COLUMNS, Compensator, Unit
from pvsize.core.study import Study
from pvsize.network.power_flow import Flow


def _sites(size: Floats, names: tuple[str, ...]) -> Ints:
    """The buses with a unit, numbers first and by value, whatever the feeder file's order."""

    def by_name(bus: int) -> tuple[bool, int, str]:
        numeric = names[bus].isdecimal()
        return not numeric, len(names[bus]) if numeric else 0, names[bus]

    return np.array(sorted(np.flatnonzero(size > 0).tolist(), key=by_name), int)


def units_of(study: Study, plan: Plan) -> list[Unit]:
    names, base = study.feeder.buses, study.feeder.base_kva
    return [
        Unit(bus=names[bus], size_kw=_named(plan.pv_size[bus], base))
        for bus in _sites(plan.pv_size, names)
    ]


def compensators_of(study: Study, plan: Plan) -> list[Compensator]:
    names, base = study.feeder.buses, study.feeder.base_kva
    return [
        Compensator(bus=names[bus], size_kvar=_named(plan.compensator_size[bus], base))
        for bus in _sites(plan.compensator_size, names)
    ]


def _named(size: float, base: float) -> float:
    """Twelve digits, so that 1439.2 kW comes back from per unit as 1439.2."""
    return float(f"{size * base:.12g}")


def _frame(name: str, **columns: object) -> pd.DataFrame:
    table = pd.DataFrame({column: columns[column] for column in TABLE_COLUMNS[name]})
    return table.astype({column: str for column in table if column in TEXT_COLUMNS})


def _period_numbers(study: Study, rows_each: int) -> Ints:
    return np.repeat(np.arange(1, len(study.profile) + 1), rows_each)


def device_tables(study: Study, plan: Plan) -> dict[str, pd.DataFrame]:
    """`plan` and `dispatch`: PV units, then compensators."""
    names, base = study.feeder.buses, study.feeder.base_kva
    pv = _sites(plan.pv_size, names)
    var = _sites(plan.compensator_size, names)
    buses = [names[bus] for bus in (*pv, *var)]
    devices = ["pv"] * len(pv) + ["compensator"] * len(var)
    kwh, periods = baseline_of(study).rates.kwh, len(study.profile)

    def side_by_side(of_pv: Floats, of_compensators: Floats | None = None) -> Floats:
        second = np.zeros_like(of_pv) if of_compensators is None else of_compensators
        return np.concatenate([of_pv[..., pv], second[..., var]], axis=-1)

    plan_table = _frame(
        "plan",
        bus=buses,
        size_kw=np.array([_named(size, base) for size in side_by_side(plan.pv_size)]),
        device=devices,
        size_kvar=np.array(
            [0.0] * len(pv) + [_named(size, base) for size in plan.compensator_size[var]]
        ),
        investment=side_by_side(
            outlay(study.pv, plan.pv_size),
            outlay(study.compensators, plan.compensator_size),
        ),
        output_kwh=kwh @ side_by_side(plan.pv_output.real),
        curtailed_kwh=kwh @ side_by_side(curtailed(study, plan)),
    )
    dispatch = _frame(
        "dispatch",
        period=_period_numbers(study, len(buses)),
        bus=buses * periods,
        available_kw=base * side_by_side(np.outer(study.profile.solar, plan.pv_size)).ravel(),
        p_kw=base * side_by_side(plan.pv_output.real).ravel(),
        q_kvar=base * side_by_side(plan.pv_output.imag, plan.compensator_output).ravel(),
        device=devices * periods,
    )
    return {"plan": plan_table, "dispatch": dispatch}


def network_tables(study: Study, plan: Plan, flow: Flow) -> dict[str, pd.DataFrame]:
    """`periods`, `voltages` and `branches`. A period with no power flow holds nan."""
    return {
        "periods": _periods(study, plan, flow),
        "voltages": _voltages(study, flow),
        "branches": _branches(study, flow),
    }


def _periods(study: Study, plan: Plan, flow: Flow) -> pd.DataFrame:
    feeder, profile, base = study.feeder, study.profile, study.feeder.base_kva
    baseline = baseline_of(study)
    load = profile.load(feeder).real
    voltage = np.abs(flow.voltage)
    return _frame(
        "periods",
        period=_period_numbers(study, 1),
        day=list(profile.day),
        hour=np.asarray(profile.hour, float),
        hours_per_year=baseline.rates.kwh / base,
        demand_kw=base * load.sum(axis=1),
        existing_generation_kw=base * (load - baseline.net_load.real).sum(axis=1),
        available_kw=base * profile.solar * plan.pv_size.sum(),
        pv_kw=base * plan.pv_output.real.sum(axis=1),
        curtailed_kw=base * curtailed(study, plan).sum(axis=1),
        substation_kw=base * flow.substation.real,
        substation_kvar=base * flow.substation.imag,
        losses_kw=base * all_losses(feeder, flow),
        v_min_pu=voltage.min(axis=1),
        v_max_pu=voltage.max(axis=1),
        baseline_substation_kw=base * baseline.flow.substation.real,
        baseline_losses_kw=base * all_losses(feeder, baseline.flow),
    )


def _voltages(study: Study, flow: Flow) -> pd.DataFrame:
    periods = len(study.profile)
    return _frame(
        "voltages",
        period=_period_numbers(study, len(study.feeder)),
        bus=list(study.feeder.buses) * periods,
        v_pu=np.abs(flow.voltage).ravel(),
        baseline_v_pu=np.abs(baseline_of(study).flow.voltage).ravel(),
        v_min_pu=np.tile(study.v_min, periods),
        v_max_pu=np.tile(study.v_max, periods),
    )


def _branches(study: Study, flow: Flow) -> pd.DataFrame:
    feeder, periods, base = study.feeder, len(study.profile), study.feeder.base_kva
    parent, amperes = feeder.parent[1:], feeder.base_amperes[1:]
    current = np.abs(flow.current[:, 1:])
    sent = flow.voltage[:, parent] / feeder.tap[1:] * flow.current[:, 1:].conj()
    rating = np.where(np.isfinite(feeder.i_max[1:]), feeder.i_max[1:], np.nan)
    return _frame(
        "branches",
        period=_period_numbers(study, len(parent)),
        from_bus=[feeder.buses[bus] for bus in parent] * periods,
        to_bus=list(feeder.buses[1:]) * periods,
        p_kw=base * sent.real.ravel(),
        q_kvar=base * sent.imag.ravel(),
        i_a=(amperes * current).ravel(),
        baseline_i_a=(amperes * np.abs(baseline_of(study).flow.current[:, 1:])).ravel(),
        i_max_a=np.tile(amperes * rating, periods),
        loading_percent=100 * (current / rating).ravel(),
        losses_kw=base * (feeder.r[1:] * current**2).ravel(),
    )
