"""Plans for ten public OpenDSS circuits, each checked by redirecting its script into the circuit.

    python -m benchmarks.circuits FOLDER [NAME]... [--first-run] [--set KEY=VALUE]...

FOLDER holds the circuits at the paths below. It is copied first, as some scripts write files.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import opendssdirect
import yaml

import pvsize
from pvsize.inputs.feeders.opendss.process import IDLE_S
from pvsize.outputs.opendss_plan import plan_script

CIRCUITS = {
    "IEEE 13": "ieee/13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "ieee/34Bus/ieee34Mod1.dss",
    "IEEE 37": "ieee/37Bus/ieee37.dss",
    "IEEE 123": "ieee/123Bus/IEEE123Master.dss",
    "SMART-DS p1udt21301": "generic-models/p1uhs23_1247/p1udt21301/OpenDSS/Master.dss",
    "European LV": "ieee/LVTestCase/Master.dss",
    "EPRI K1": "epri/K1/Master_NoPV.dss",
    "SMART-DS p7udt173": "smart-ds/p7udt173/Master.dss",
    "EPRI ckt5": "epri/ckt5/Master_ckt5.dss",
    "IEEE 8500": "ieee/8500-Node/Master.dss",
}
LINE_TO_LINE = {"IEEE 37"}
SETTINGS = {
    "feeder.base_kv": None,
    "limits.v_min_pu": 0.95,
    "limits.v_max_pu": 1.05,
    "limits.existing_violations": "no_worse",
    "solver.gap": 1e-3,
}
# So that the figures do not depend on how busy the machine is.
UNHURRIED = {"solver.time_limit_s": 3600, "solver.effort": 1}
HEADINGS = [
    "Circuit", "Buses", "Status", "Gap", "CPU s", "PV (kW)", "Saving", "Phase voltages (pu)",
    "Beyond a limit (pu)", "Cost error",
]  # fmt: skip
_LIVE_PU = 0.3


def row(name: str, master: Path, first_run: bool, keys: dict[str, Any]) -> list[str]:
    if first_run:
        folder = master.with_name("study")
        command = [sys.executable, "-m", "pvsize", "init", str(folder), "--feeder", str(master)]
        subprocess.run(command, check=True, capture_output=True)
        scenario = pvsize.load_scenario(folder, UNHURRIED | keys)
    else:
        scenario = pvsize.load_scenario(
            "ieee33", SETTINGS | UNHURRIED | {"feeder.path": master} | keys
        )
    started = _cpu_seconds()
    result = pvsize.solve(scenario)
    seconds = _cpu_seconds() - started
    cells = [name, f"{result.voltages.bus.nunique():,}", result.status]
    if result.cost is None:
        return [*cells, "", f"{seconds:.1f}"]

    plan = master.with_name("plan.dss")
    plan.write_text(plan_script(scenario, result), "utf-8")
    limits = result.voltages.groupby("bus")[["v_min_pu", "v_max_pu"]].first()
    periods = list(_redirected(master, plan, len(result.periods), name in LINE_TO_LINE))
    phases = [(bus, v) for _, by_bus in periods for bus in limits.index for v in by_bus[bus]]
    buses, voltages = map(np.array, zip(*phases, strict=True))
    low, high = limits.loc[buses].to_numpy().T
    beyond = np.maximum(low - voltages, voltages - high)[buses != result.voltages.bus[0]]
    # The price is flat and nothing is exported, so the energy's cost goes with what is bought.
    bought = result.periods.hours_per_year @ np.array([kw for kw, _ in periods]).clip(0)
    assert result.energy is not None
    error = result.cost.energy * (1 - bought / result.energy.bought_kwh) / result.cost.total
    return [
        *cells,
        "none" if result.bound.gap is None else f"{result.bound.gap:.2%}",
        f"{seconds:.1f}",
        f"{sum(unit.size_kw for unit in result.units):,.0f}",
        f"{1 - result.cost.total / (result.cost.baseline or np.nan):.1%}",
        f"{voltages.min():.4f} to {voltages.max():.4f}",
        f"{max(beyond.max(), 0):.6f}",
        f"{abs(error):.4%}",
    ]


def _cpu_seconds() -> float:
    """With OpenDSS's process, which is counted once it has ended for lack of work."""
    time.sleep(IDLE_S + 0.5)
    return sum(os.times()[:4])


def _redirected(
    master: Path, plan: Path, periods: int, line_to_line: bool
) -> Iterator[tuple[float, dict[str, list[float]]]]:
    """Each period's substation kW and phase voltages, with OpenDSS alone reading the files."""
    dss = opendssdirect.NewContext()
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowChangeDir(False)
    dss.Text.Commands(
        f'Compile "{master}"\nRedirect "{plan}"\nSet Mode=daily StepSize=3600 Number=1'
    )
    for _ in range(periods):
        dss.Text.Command("Solve")
        by_bus = {bus: _phases(dss, bus, line_to_line) for bus in dss.Circuit.AllBusNames()}
        yield -dss.Circuit.TotalPower()[0], by_bus


def _phases(dss: Any, bus: str, line_to_line: bool) -> list[float]:
    dss.Circuit.SetActiveBus(bus)
    live = [v for v in np.array(dss.Bus.PuVoltage()).view(complex) if abs(v) > _LIVE_PU]
    if line_to_line:
        return [abs(one - other) / 3**0.5 for one, other in combinations(live, 2)]
    return [abs(v) for v in live]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help="The default is all ten.")
    parser.add_argument("--first-run", action="store_true", help="Use the scenarios of init.")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    keys = {key: yaml.safe_load(value) for key, value in (s.split("=", 1) for s in arguments.set)}
    print(f"| {' | '.join(HEADINGS)} |\n{'| --- ' * len(HEADINGS)}|")
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(
            arguments.folder, Path(scratch) / "circuits", copy_function=shutil.copyfile
        )
        for name in arguments.names or CIRCUITS:
            cells = row(name, copy / CIRCUITS[name], arguments.first_run, keys)
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
