"""Plan ieee69 on a year and replay the plan over it: `python -m benchmarks.year`.

Demand is synthetic and seeded. The sun is modelled from the TMY3 years that pvlib ships.
Each case is one whole `pvsize solve` process. It needs the `year` extra, and Linux or macOS.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from benchmarks.process import run_module
from pvsize.inputs.profiles.weather.pv_model import output_from_weather

WEATHER = {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv"}


@dataclass(frozen=True)
class Case:
    name: str
    site: str = "Greensboro"
    minutes: int = 60
    priced: bool = False
    settings: tuple[str, ...] = ()


CASES = (
    Case("hourly"),
    Case("15-minute", minutes=15),
    Case("cloudy", site="Sand Point", settings=("economics.energy_price=0.25",)),
    Case("prices", priced=True, settings=("limits.export_kw=1000",)),
    Case("mppt", settings=("pv.dispatch=mppt",)),
    Case("reactive", settings=("pv.min_power_factor=0.9",)),
)


def synthetic_year(case: Case, seed: int = 1) -> pd.DataFrame:
    """Demand with a daily shape, weekends, heating and cooling, and correlated noise."""
    random = np.random.default_rng(seed)
    file = Path(pvlib.__file__).parent / "data" / WEATHER[case.site]
    weather, site = pvlib.iotools.read_tmy3(file, coerce_year=2023)
    weather.index -= pd.Timedelta(minutes=30)  # TMY3 stamps the end of each hour
    sun, _ = output_from_weather(weather, site["latitude"], site["longitude"])

    stamps = pd.date_range("2023-01-01", "2024-01-01", freq=f"{case.minutes}min", inclusive="left")
    middle = (np.arange(len(stamps)) + 0.5) * case.minutes / 60

    def at_step(hourly: np.ndarray) -> np.ndarray:
        return np.interp(middle, np.arange(8760) + 0.5, hourly)

    def hump(centre: float, width: float) -> np.ndarray:
        return np.exp(-(((middle % 24 - centre) / width) ** 2))

    celsius = at_step(weather["temp_air"].to_numpy())
    demand = (
        0.45 + np.where(stamps.dayofweek < 5, 0.35, 0.2) * hump(12, 4.5) + 0.4 * hump(19.5, 2.2)
    )
    demand *= 1 + 0.015 * np.maximum(celsius - 22, 0) + 0.008 * np.maximum(10 - celsius, 0)
    demand *= 1 + at_step(np.convolve(random.normal(0, 0.1, 8760), np.ones(12) / 12, "same"))
    demand *= 1 + random.normal(0, 0.015, len(stamps))
    year = pd.DataFrame({"demand": demand / demand.max(), "solar": at_step(sun)}, stamps)
    if case.priced:
        noise = at_step(np.repeat(random.normal(0, 0.02, 365), 24))
        spot = 0.02 + 0.15 * year["demand"] - 0.12 * year["solar"] + noise
        year = year.assign(import_price=spot + 0.07, export_price=spot)
    return year.round(5).rename_axis("timestamp")


def measure(case: Case, folder: Path, seed: int) -> str:
    synthetic_year(case, seed).to_csv(folder / "year.csv")
    arguments = ["solve", "ieee69", "--out", f"{folder}/out"]
    for setting in (f"profile.path={folder / 'year.csv'}", *case.settings):
        arguments += ["--set", setting]
    usage = run_module("pvsize", arguments)
    if usage.exit_code:
        return f"| {case.name} | exit code {usage.exit_code} |"
    summary = json.loads((folder / "out" / "summary.json").read_text())
    replay = summary["replay"]
    return (
        f"| {case.name} | {replay['periods']:,} | {replay['typical_days']} | {summary['status']} "
        f"| {usage.wall_s:.0f} | {usage.cpu_s:.0f} | {usage.peak_mb:.0f} "
        f"| {replay['aggregation_error']:+.2%} | {replay['violated_periods']} |"
    )


def main() -> None:
    names = [case.name for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=names, help="default: all")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Case | Periods | Days | Status | Wall, s | CPU, s | Peak, MB | Error | Violated |")
    print("| --- " * 9 + "|")
    for case in CASES:
        if case.name in (options.case or names):
            with tempfile.TemporaryDirectory() as folder:
                print(measure(case, Path(folder), options.seed), flush=True)


if __name__ == "__main__":
    main()
