"""Hosting capacity against a bisection loop on pandapower: `python -m benchmarks.hosting`.

Times are CPU seconds. pvsize's are for the whole process, with its page.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import pvsize
from benchmarks.cases import Case, matpower
from benchmarks.process import Usage, run_module
from pvsize.core.study import Study
from pvsize.inputs.preparation import prepare_study

PRECISION = 1e-3


def pandapower_net(study: Study) -> Any:
    """The feeder's lines and loads, with one static generator that a trial moves about."""
    import pandapower as pp

    feeder, net = study.feeder, pp.create_empty_network()
    if (feeder.tap != 1).any() or feeder.shunt.any():
        raise ValueError("only lines and loads are copied")
    kv, mva = float(feeder.base_kv[0]), feeder.base_kva / 1000
    buses, ohms = pp.create_buses(net, len(feeder), kv), kv**2 / mva
    pp.create_ext_grid(net, 0, vm_pu=feeder.v_substation)
    r, x, ka = feeder.r[1:] * ohms, feeder.x[1:] * ohms, feeder.i_max[1:] * mva / (kv * 3**0.5)
    pp.create_lines_from_parameters(net, feeder.parent[1:], buses[1:], 1, r, x, 0, ka)
    pp.create_loads(net, buses, 0.0)
    pp.create_sgen(net, 0, 0.0)
    return net


def bisect_on_pandapower(net: Any, study: Study, bus: int) -> float:
    """In kW. A trial stops at its first failure, and tries the period that last failed first."""
    import pandapower as pp

    load = study.profile.net_load(study.feeder) * study.feeder.base_kva / 1000
    periods = [int(h) for h in np.argsort(-study.solar) if study.solar[h] > 0]

    def holds(kw: float, period: int) -> bool:
        net.load["p_mw"], net.load["q_mvar"] = load[period].real, load[period].imag
        net.sgen["bus"], net.sgen["p_mw"] = bus, kw / 1000 * study.solar[period]
        try:
            pp.runpp(net, numba=False, tolerance_mva=1e-6)
        except pp.LoadflowNotConverged:
            return False
        voltage = net.res_bus["vm_pu"].to_numpy()
        return bool(
            ((study.v_min <= voltage) & (voltage <= study.v_max))[1:].all()
            and not (net.res_line["loading_percent"] > 100).any()
            and -1000 * net.res_ext_grid["p_mw"].iloc[0] <= study.scenario.limits.export_kw
        )

    low, high, kw = 0.0, np.inf, 1000 * float(load.real.sum(axis=1).max())
    while high - low > PRECISION * low:
        failed = next((period for period in periods if not holds(kw, period)), None)
        if failed is None:
            low = kw
        else:
            high = kw
            periods.insert(0, periods.pop(periods.index(failed)))
        kw = min(2 * kw, (low + high) / 2)
    return low


def _run(scenario: dict[str, Any], folder: Path) -> tuple[Usage, pd.DataFrame]:
    (folder / "case.yaml").write_text(yaml.safe_dump(scenario), "utf-8")
    usage = run_module("pvsize", ["hosting", folder / "case.yaml", "--out", folder / "out"])
    if usage.exit_code:
        raise SystemExit(f"pvsize hosting exited with {usage.exit_code}")
    return usage, pd.read_csv(folder / "out" / "hosting.csv", dtype={"bus": str}, index_col="bus")


def _against_pandapower(scenario: dict[str, Any], table: pd.DataFrame, every: int) -> str:
    started = time.process_time()
    pvsize.hosting(scenario)
    own_s = time.process_time() - started
    study = prepare_study(pvsize.load_scenario(scenario))
    net, sample = pandapower_net(study), table["capacity_kw"].iloc[::every]
    started = time.process_time()
    found = [bisect_on_pandapower(net, study, study.feeder.index[bus]) for bus in sample.index]
    rival_s = (time.process_time() - started) * len(table) / len(sample)
    return (
        f"pandapower takes {rival_s:.0f} s (from {len(sample)} of {len(table)} buses), and "
        f"pvsize.hosting {own_s:.2f} s: {rival_s / own_s:.0f} times as long. "
        f"They differ by at most {100 * (sample / found - 1).abs().max():.3f} %."
    )


def long_feeder(buses: int, folder: Path) -> dict[str, Any]:
    """4 MW on a rated trunk of a tenth of the buses, with short laterals. It sags to 0.93 pu."""
    rng, trunk = np.random.default_rng(0), buses // 10
    bus = np.arange(1, buses)
    starts_lateral = (bus > trunk) & ((rng.random(buses - 1) < 0.3) | (bus == trunk + 1))
    r = np.where(bus <= trunk, 3 / trunk, 0.1) * rng.uniform(0.5, 1.5, buses - 1)
    p = 4000 / buses * rng.uniform(0, 2, buses - 1)
    table = {
        "from": np.where(starts_lateral, rng.integers(1, trunk + 1, buses - 1), bus - 1),
        "to": bus,
        "r_ohm": r,
        "x_ohm": r * rng.uniform(1, 2, buses - 1),
        "p_kw": p,
        "q_kvar": p * rng.uniform(0.2, 0.5, buses - 1),
        "i_max_a": np.where(bus <= trunk, rng.choice([400, 500], buses - 1), 200),
    }
    pd.DataFrame(table).to_csv(path := folder / f"long{buses}.csv", index=False)
    limits = {"export_kw": 20_000, "v_max_pu": 1.05}
    return {"extends": "ieee33", "feeder": {"path": str(path), "base_kv": 12.47}, "limits": limits}


def _growth_with_length(folder: Path) -> str:
    """Without the start of the process and the page, which would flatter the ratio."""
    seconds = []
    for buses in (100, 1000, 10_000):  # the first loads the modules
        scenario, started = long_feeder(buses, folder), time.process_time()
        pvsize.hosting(scenario)
        seconds.append(time.process_time() - started)
    _, short_s, long_s = seconds
    ratio = long_s / short_s
    return f"1,000 buses take {short_s:.1f} s, and 10,000 take {long_s:.0f} s: {ratio:.0f} times."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", nargs=2, type=Path, metavar=("DEMAND", "SOLAR"))
    parser.add_argument("--every", type=int, default=1, help="pandapower takes every Nth bus")
    parser.add_argument("--long", action="store_true", help="only how the time grows with length")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if arguments.long:
            print(_growth_with_length(folder))
            return
        cases = {
            name: Case(name, name, 0, (matpower(name),)).scenario(folder)
            for name in ("case141", "case1197")
        }
        if arguments.year:
            demand, solar = (str(path.resolve()) for path in arguments.year)
            profile = {"path": demand, "solar_path": solar}
            cases["ieee69, a year"] = {"extends": "ieee69", "profile": profile}
        print("| Case | Buses | Process, s | Peak, MB |\n| --- | --- | --- | --- |")
        tables = {}
        for name, scenario in cases.items():
            usage, tables[name] = _run(scenario, folder)
            print(f"| {name} | {len(tables[name]):,} | {usage.cpu_s:.1f} | {usage.peak_mb:.0f} |")
        print(
            "\ncase141:", _against_pandapower(cases["case141"], tables["case141"], arguments.every)
        )


if __name__ == "__main__":
    main()
