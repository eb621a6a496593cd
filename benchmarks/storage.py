"""Three plants and a battery, against the plants alone: `python -m benchmarks.storage`.

Each row is two whole `pvsize solve` processes at a gap of 1e-4. It needs Linux or macOS.
"""

import argparse
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.process import Usage, run_module

PRICES = {
    "default": (),
    "demand charge": ("economics.demand_charge_per_kw_month=20",),
    "cheap": ("storage.capex_per_kw=300", "storage.capex_per_kwh=120"),
}


def solve(scenario: str, settings: Sequence[str]) -> tuple[Usage, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        options = [word for each in (*settings, "solver.gap=1e-4") for word in ("--set", each)]
        usage = run_module("pvsize", ["solve", scenario, "--out", folder, *options])
        if usage.exit_code:
            raise SystemExit(f"{scenario} {' '.join(options)}: exit code {usage.exit_code}")
        return usage, json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def row(case: str, prices: str, year: Sequence[str]) -> str:
    scenario, profile = ("ieee33", year) if case == "year" else (case, ())
    settings = [*profile, *PRICES[prices]]
    alone, _ = solve(scenario, settings)
    usage, summary = solve(scenario, [*settings, "storage.max_units=1"])
    built = ["{size_kw:,.0f} kW, {size_kwh:,.0f} kWh".format(**each) for each in summary["storage"]]
    error = f"{summary['replay']['saving_error']:+.1%}" if summary["replay"] else ""
    return (
        f"| {case} | {prices} | {' '.join(built) or 'none'} | {summary['status']} "
        f"| {summary['search']['relaxations']} | {usage.cpu_s:.0f} "
        f"| {usage.cpu_s / alone.cpu_s:.1f} | {error} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--year", nargs=2, type=Path, metavar=("DEMAND", "SOLAR"))
    files = parser.parse_args().year or ()
    keys = ("profile.path", "profile.solar_path")
    year = [f"{key}={path.resolve()}" for key, path in zip(keys, files, strict=False)]
    print(
        "| Case | Prices | Battery | Status | Relaxations | CPU, s "
        "| Times the plants alone | Error in the saving |"
    )
    print("| --- " * 8 + "|")
    for case in ("ieee33", "ieee69", "year"):
        for prices in PRICES if year or case != "year" else ():
            print(row(case, prices, year), flush=True)


if __name__ == "__main__":
    main()
