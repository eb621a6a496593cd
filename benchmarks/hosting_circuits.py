"""Hosting capacity in a circuit: `python -m benchmarks.hosting_circuits MASTER.dss`.

It times the confirming of the capacities, beside a plain bisection loop on OpenDSS and, if its
checkout is given, an earlier release. Times are on the clock. The loop and the earlier release use
one core, and their times are extrapolated from a few buses spread over the feeder.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import pvsize
from pvsize.core.study import Study
from pvsize.inputs.preparation import prepare_study
from pvsize.planning.starter.template import sample

PRECISION = 1e-3
# Release 0.2.0 has no margin, so these leave the regulators room in its place.
LIMITS: dict[str, Any] = {
    "v_min_pu": 0.9,
    "v_max_pu": 1.06,
    "export_kw": 0,
    "existing_violations": "no_worse",
}

# It ends the study as Ctrl-C does, once the capacities are confirmed.
_TIMED = """
import json, signal, sys, time, pvsize
times = {}
def note(progress):
    stage = progress.stage.partition(" in OpenDSS")[0]
    if stage not in times and stage == "the other columns":
        signal.raise_signal(signal.SIGINT)
    times.setdefault(stage, time.perf_counter())
started = time.perf_counter()
study = pvsize.hosting(json.loads(sys.argv[1]), progress=note)
print(json.dumps({
    "before_s": times["capacities"] - started,
    "confirming_s": times["the other columns"] - times["capacities"],
    "kw": {bus.bus: bus.capacity_kw for bus in study.buses if bus.confirmed},
}))
"""


def timed(scenario: dict[str, Any], buses: list[str], checkout: Path) -> dict[str, Any]:
    asked = json.dumps(scenario | {"pv": {"candidates": buses}})
    command = [sys.executable, "-c", _TIMED, asked]
    return json.loads(
        subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True).stdout
    )


class BisectionLoop:
    """What users write: one engine at its own tolerance, and a generator that is moved about.

    A trial skips the night and ends at its first failure. It checks the voltages, the ratings and
    the export, each eased to its worst with nothing built.
    """

    def __init__(self, master: Path, study: Study) -> None:
        import opendssdirect

        demand, solar, feeder = study.profile.demand, study.solar, study.feeder
        branches = np.flatnonzero(np.isfinite(feeder.i_max))
        rated = [name.lower() for branch in branches for name in feeder.elements[branch]]
        self._dss = dss = opendssdirect.dss.NewContext()
        dss.Basic.AllowChangeDir(False)
        dss.Basic.AllowEditor(False)
        dss.Text.Commands(f'Compile "{master}"\nSet mode=snap maxcontroliter=200 maxiterations=200')
        self._circuit = dss.to_dss_python().ActiveCircuit
        dss.Text.Command(f"New Generator.pv bus1={dss.Circuit.AllBusNames()[0]} kw=0")
        day = []
        for level, sun in zip(demand, solar, strict=True):
            day.append(self._solved(level, 0))
            if not sun and not solar[: len(day)].any():
                self._dawn = self._taps()
        limits = study.scenario.limits
        room = max(limits.no_worse_margin, 1e-4)  # the engine's own tolerance
        volts, loading, _ = map(np.array, zip(*day, strict=True))
        self._low = np.minimum(volts.min(axis=0) - room, limits.v_min_pu) * (volts[0] > 0.5)
        self._high = np.maximum(volts.max(axis=0) + room, limits.v_max_pu)
        is_rated = np.isin(np.char.lower(self._circuit.PDElements.AllNames), rated)
        self._loading = np.where(
            is_rated, np.maximum(loading.max(axis=0) + 100 * max(room, 1e-3), 100), np.inf
        )
        self._day = [(level, sun) for level, sun in zip(demand, solar, strict=True) if sun]

    def capacity(self, bus: str, guess: float) -> float:
        self._dss.Circuit.SetActiveBus(bus)
        kv = self._dss.Bus.kVBase() * 3**0.5
        self._dss.Text.Command(f"Edit Generator.pv bus1={bus} kv={kv} pf=1 vminpu=0.5 vmaxpu=1.5")
        low, high, kw = 0.0, np.inf, guess
        while high - low > max(PRECISION * low, 0.01):
            low, high = (kw, high) if self._holds(kw) else (low, kw)
            kw = min(2 * kw, (low + high) / 2)
        return low

    def _holds(self, kw: float) -> bool:
        for regulator, tap in zip(self._dss.RegControls, self._dawn, strict=True):
            regulator.TapNumber(tap)
        for level, sun in self._day:
            volts, loading, supply = self._solved(level, kw * sun)
            is_within = (self._low <= volts) & (volts <= self._high)
            if not (is_within.all() and (loading <= self._loading).all() and supply >= 0):
                return False
        return True

    def _taps(self) -> list[int]:
        return [regulator.TapNumber() for regulator in self._dss.RegControls]

    def _solved(self, level: float, kw: float) -> tuple[np.ndarray, np.ndarray, float]:
        dss, circuit = self._dss, self._circuit
        dss.Solution.LoadMult(level)
        dss.Generators.Name("pv")
        dss.Generators.kW(kw)
        dss.Solution.Solve()
        supply = -dss.Circuit.TotalPower()[0] if dss.Solution.Converged() else -1.0
        return circuit.AllBusVmagPu, circuit.PDElements.AllPctNorm(False), supply


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("master", type=Path, help="a copy of the circuit, as it may write files")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    either.add_argument("--margin", type=float, help="with this, and limits of 0.95 and 1.05 pu")
    parser.add_argument("--rivals-take", type=int, default=6, metavar="BUSES")
    parser.add_argument("--runs", type=int, metavar="N", help="pvsize takes N runs of 16 buses")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (profile := Path(folder, "day.csv")).write_text(sample("profile.csv"), "utf-8")
        master = arguments.master.resolve()
        scenario: dict[str, Any] = {
            "feeder": {"path": str(master)},
            "profile": {"path": str(profile)},
        }
        as_init = {"v_min_pu": 0.95, "v_max_pu": 1.05, "no_worse_margin": arguments.margin}
        limits = LIMITS | as_init if arguments.margin else LIMITS
        scenario |= {"limits": limits, "solver": {"time_limit_s": 86_400}}
        study = prepare_study(pvsize.load_scenario(scenario))
        buses = own = [study.feeder.buses[bus] for bus in np.flatnonzero(study.pv.allowed)]
        if arguments.runs:
            own = [
                bus
                for at in _spread(len(buses) - 16, arguments.runs)
                for bus in buses[at : at + 16]
            ]
        few = [own[at] for at in _spread(len(own), arguments.rivals_take)]

        def total_s(run: dict[str, Any], taken: list[str]) -> float:
            return run["before_s"] + run["confirming_s"] * len(buses) / len(taken)

        ours = timed(scenario, own, Path.cwd())
        print(f"{len(buses)} buses. pvsize: {total_s(ours, own):.1f} s, from {len(ours['kw'])}")
        started = time.perf_counter()
        loop = BisectionLoop(master, study)
        ready, load_kw = (
            time.perf_counter(),
            study.feeder.nominal_load.real.sum() * study.feeder.base_kva,
        )
        found = {bus: loop.capacity(bus, load_kw) for bus in few}
        took = {"before_s": ready - started, "confirming_s": time.perf_counter() - ready}
        rivals: dict[str, dict[str, Any]] = {"The loop": took | {"kw": found}}
        if arguments.earlier:
            rivals["The earlier release"] = timed(scenario, few, arguments.earlier)
        for name, run in rivals.items():
            gaps = ", ".join(f"{100 * (run['kw'][bus] / ours['kw'][bus] - 1):+.1f}" for bus in few)
            ratio = total_s(run, few) / total_s(ours, own)
            print(f"{name}: {total_s(run, few):.1f} s, {ratio:.1f} times as long; off by {gaps} %")


def _spread(count: int, taken: int) -> list[int]:
    return [int((at + 0.5) * count / taken) for at in range(min(taken, count))]


if __name__ == "__main__":
    main()
