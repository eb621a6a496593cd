"""A replay that shares nothing with pvsize's: snapshots, LoadMult, and negative loads."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import opendssdirect

DEMAND = [0.4, 0.55, 0.75, 0.85, 1.0, 0.6]
SOLAR = [0, 0.35, 0.95, 0.6, 0, 0]


def scenario_for(folder, circuit=None, demand=DEMAND, solar=SOLAR, name="feeder.dss", **sections):
    step = 24 // len(demand)
    rows = [f"{step * h},{d},{s}" for h, (d, s) in enumerate(zip(demand, solar, strict=True))]
    (folder / "day.csv").write_text("\n".join(["hour,demand,solar", *rows]))
    if circuit is not None:
        (folder / name).write_text(circuit)
    limits = {"v_min_pu": 0.9, "v_max_pu": 1.05} | sections.pop("limits", {})
    feeder = {"path": folder / name} | sections.pop("feeder", {})
    paths = {"feeder": feeder, "profile": {"path": folder / "day.csv"}}
    return {**paths, "limits": limits, "solver": {"gap": 1e-4}, **sections}


def engine(circuit):
    dss = opendssdirect.NewContext()
    dss.Text.Commands(circuit)
    return dss


def replay(circuit, result=None, demand=DEMAND, between_lines=()):
    dss = engine(circuit + "\nSet tolerance=1e-9 maxiterations=100 maxcontroliter=100")
    rows = [] if result is None else list(result.dispatch.itertuples())
    for bus, device in dict.fromkeys((row.bus, row.device) for row in rows):
        dss.Circuit.SetActiveBus(bus)
        nodes, kv = dss.Bus.Nodes(), dss.Bus.kVBase()
        dss.Text.Command(
            f"New Load.{device}_{bus} bus1={'.'.join([bus, *map(str, nodes)])} phases={len(nodes)} "
            f"kv={kv * 3**0.5 if len(nodes) > 1 else kv} status=fixed vminpu=0.5 vmaxpu=1.5 "
            f"conn={'delta' if bus in between_lines else 'wye'} kw=0"
        )

    def solve(period):
        for row in (row for row in rows if row.period == period + 1):
            dss.Text.Command(f"Edit Load.{row.device}_{row.bus} kw={-row.p_kw} kvar={-row.q_kvar}")
        dss.Text.Commands(f"Set loadmult={demand[period]}\nSolve")

    return measured(dss, solve, len(demand), between_lines)


def measured(dss, solve, periods, between_lines=()):
    low, high, loading, supply = [], [], [], []
    for period in range(periods):
        solve(period)
        assert dss.Solution.Converged()
        by_bus = {bus: _phases(dss, bus, bus in between_lines) for bus in dss.Circuit.AllBusNames()}
        low.append({bus: min(phases) for bus, phases in by_bus.items()})
        high.append({bus: max(phases) for bus, phases in by_bus.items()})
        carried = zip(dss.PDElements.AllNames(), dss.PDElements.AllPctNorm(), strict=True)
        loading.append(max(share for name, share in carried if "Capacitor" not in name))
        supply.append(-dss.Circuit.TotalPower()[0])
    return SimpleNamespace(
        low={bus: min(row[bus] for row in low) for bus in low[0]},
        high={bus: max(row[bus] for row in high) for bus in high[0]},
        loading=max(loading),
        supply_kw=np.array(supply),
    )


def _phases(dss, bus, between_lines):
    dss.Circuit.SetActiveBus(bus)
    phasors = np.array(dss.Bus.PuVoltage()).view(complex)
    if between_lines:
        return [abs(one - other) / 3**0.5 for one, other in combinations(phasors, 2)]
    return np.abs(phasors)
