"""The cheapest mix of upgrades and PV, beside what a rule like that of NREL's DISCO would cost.

    python -m benchmarks.upgrades [NAME]... [--circuits FOLDER] [--published FOLDER]

`--circuits` holds the public OpenDSS circuits of benchmarks.circuits. `--published` is a copy of
odmontoya/MINLP-for-3phase-grids, whose two balanced cases of conductor selection are then solved.
"""

import argparse
import ast
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvsize
from benchmarks.cases import Keys, synthetic_tree
from benchmarks.circuits import CIRCUITS, UNHURRIED
from pvsize.core.arrays import Ints
from pvsize.core.monitor import Monitor
from pvsize.core.study import Study
from pvsize.core.upgrades import picked
from pvsize.inputs.preparation import prepare_study
from pvsize.network.reinforcement import ratings_by_option, reinforced, upgrades_of
from pvsize.planning.expansion.unbuilt import as_it_stands
from pvsize.planning.expansion.years import Life

HEADINGS = [
    "Case", "Status", "Gap", "Seconds", "Upgrades", "Invested", "Annual cost",
    "Wires alone: invested", "Annual cost", "The rule: invested", "Annual cost",
]  # fmt: skip
PUBLISHED = {"8N_Bal_TPCS.jl": 455_970.34, "27N_Bal_TPCS.jl": 550_671.68}
_RULE_LOADING = 0.75
_FORTY_PERCENT = 1.4 ** (1 / 9) - 1  # a year, by the tenth
# Invented, like the example's.
_CONDUCTORS = [
    dict(zip(("name", "r_ohm_per_km", "x_ohm_per_km", "i_max_a", "cost_per_km"), row, strict=True))
    for row in [
        ("medium", 0.32, 0.37, 290, 45_000),
        ("large", 0.13, 0.34, 480, 80_000),
        ("heavy", 0.07, 0.30, 900, 130_000),
    ]
]
_TRANSFORMERS = [
    {"name": f"{kva} kVA", "kva": kva, "cost": round(1500 + 32 * kva, -2)}
    for kva in (25, 50, 100, 167, 500, 1500, 7500, 20_000)
]


def by_rule(study: Study) -> Life:
    """Upgrade for the load alone, by rule, and return that plan's years.

    As in DISCO, each overloaded branch gets the cheapest option that it would load to 75 %. DISCO
    then treats voltages with regulators and capacitors, which pvsize does not plan. In their place,
    the branch with the largest drop on the way to the lowest bus goes up by one size at a time.
    """
    study = as_it_stands(study, Monitor()).study
    options = upgrades_of(study)
    choice = options.nothing
    while True:
        upgraded = reinforced(study, choice)
        last = upgraded.with_keys("economics", years=2, demand_growth=_whole_growth(study))
        run = as_it_stands(last, Monitor()).life.runs[-1]
        readings, before = run.assessment.flow.readings, choice.copy()
        loading = (readings.current / ratings_by_option(upgraded)[:, :1]).max(axis=1)
        for bus in (np.flatnonzero(picked(loading, choice)[1:] > 1) + 1).tolist():
            rating = np.where(options.offered[:, bus], options.rating[:, bus], 0)
            suits = (rating > rating[choice[bus]]) & (loading[:, bus] <= _RULE_LOADING)
            if rating.max() > rating[choice[bus]]:
                cheapest = np.where(suits, options.price[:, bus], np.inf).argmin()
                choice[bus] = cheapest if suits.any() else rating.argmax()
        if np.array_equal(choice, before):
            short = (upgraded.limits.v_min - readings.v_low).max(axis=0)
            drops = np.abs(readings.current).max(axis=0) * np.hypot(
                upgraded.feeder.r, upgraded.feeder.x
            )
            _one_size_up(study, choice, short, drops)
        if np.array_equal(choice, before):
            return as_it_stands(upgraded, Monitor()).life


def _whole_growth(study: Study) -> float:
    economics = study.scenario.economics
    return float((1 + economics.demand_growth) ** (economics.years - 1) - 1)


def _one_size_up(study: Study, choice: Ints, short: np.ndarray, drops: np.ndarray) -> None:
    """For each low bus at the end of a lateral of its own, as those do not share a remedy."""
    options, feeder, buses = upgrades_of(study), study.feeder, np.arange(len(choice))
    impedance = np.hypot(options.r, options.x)
    is_better = options.offered & (impedance < picked(impedance, choice))
    is_better &= options.rating >= picked(options.rating, choice)
    treated = np.zeros(len(choice), bool)
    for bus in np.argsort(-short)[: np.count_nonzero(short > 1e-6)].tolist():
        path = (buses <= bus) & (bus < feeder.subtree_end) & is_better.any(axis=0)
        if path.any() and not (path & treated).any():
            worst = np.where(path, drops, -1).argmax()
            choice[worst] = np.where(is_better[:, worst], options.price[:, worst], np.inf).argmin()
            treated[worst] = True


def row(name: str, source: Any, keys: Keys) -> list[str]:
    scenario = pvsize.load_scenario(source, keys)
    started = time.perf_counter()
    result = pvsize.solve(scenario)
    seconds, gap = time.perf_counter() - started, result.bound.gap
    cells = [name, result.status, "none" if gap is None else f"{gap:.2%}", f"{seconds:.0f}"]
    cells.append(str(len(result.upgrades)))
    for plan in (result, result.wires_only or result):
        invested = sum(each.investment for each in plan.upgrades)
        cells += [f"{invested:,.0f}", f"{plan.cost.total:,.0f}" if plan.cost else "no plan"]
    ruled = by_rule(prepare_study(scenario))
    total = f"{ruled.cost.total:,.0f}" if ruled.cost else "no power flow"
    cells.append(f"{upgrades_of(ruled.runs[0].study).investment():,.0f}")
    return [*cells, total + ", and fails" * (not ruled.holds)]


def _rated_tree(folder: Path) -> Keys:
    """The synthetic tree, with lengths at 0.6 ohm a km, and ratings that it loads up to 90 %."""
    keys = synthetic_tree(1000, folder, folder)
    table = pd.read_csv(keys["feeder.path"])
    feeder = prepare_study(pvsize.load_scenario("ieee33", keys)).feeder
    amperes = dict(
        zip(
            feeder.buses,
            abs(feeder.sum_below(feeder.nominal_load)) * feeder.base_amperes,
            strict=True,
        )
    )
    sizes = np.array([100, 140, 190, 230, 360])
    needed = table["to_bus"].astype(str).map(amperes) / 0.9
    table = table.assign(length_km=table["r_ohm"] / 0.6, i_max_a=sizes[sizes.searchsorted(needed)])
    table.to_csv(keys["feeder.path"], index=False)
    return keys | {"limits.v_min_pu": 0.93}


def cases(folder: Path, circuits: Path | None) -> Iterator[tuple[str, Any, Keys]]:
    yield "ieee33-rated, three plants", "upgrades", {}
    yield "ieee33-rated, wires alone", "upgrades", {"pv.max_units": 0}
    hourly = pvsize.load_scenario("ieee33").profile
    growth = {"economics.years": 10, "economics.demand_growth": _FORTY_PERCENT}
    tree = _rated_tree(folder) | growth | {"solver.gap": 0.01, "upgrades.conductors": _CONDUCTORS}
    yield "1,000 buses, six periods", "upgrades", tree
    yield "1,000 buses, 24 periods", "upgrades", tree | {"profile": hourly}
    catalogue = {"upgrades.conductors": _CONDUCTORS, "upgrades.transformers": _TRANSFORMERS}
    for name in ("IEEE 123", "EPRI K1") if circuits else ():
        master = shutil.copytree(circuits or "", folder / name) / CIRCUITS[name]
        study = folder / name / "study"
        command = [sys.executable, "-m", "pvsize", "init", str(study), "--feeder", str(master)]
        subprocess.run(command, check=True, capture_output=True)
        yield name, study, UNHURRIED | growth | catalogue


def published_optimum(file: Path, folder: Path) -> float:
    """Solve a case that builds every line anew, for a year's losses plus the whole investment.

    The feeder starts with the smallest conductor, and each other one costs the difference. A tiny
    energy price and a huge beta leave only the losses in the objective.
    """
    text = file.read_text("utf-8")
    lines, nodes, wires = (
        np.array(ast.literal_eval(f"[{rows}]"))
        for rows in re.findall(r"DataFrame\(\[(.*?)\]\)", text, re.DOTALL)
    )
    ohms = np.array(re.findall(r"Z\d = \[([\d.]+) \+ im\*([\d.]+)", text), float)
    kw, kvar = (dict(zip(nodes[:, 0], 3 * nodes[:, at], strict=True)) for at in (1, 2))
    km, ends = lines[:, 3], lines[:, 1]
    table = {
        "from_bus": lines[:, 0].astype(int), "to_bus": ends.astype(int), "length_km": km,
        "r_ohm": ohms[0, 0] * km, "x_ohm": ohms[0, 1] * km, "i_max_a": wires[0, 1],
        "p_kw": [kw[bus] for bus in ends], "q_kvar": [kvar[bus] for bus in ends],
    }  # fmt: skip
    pd.DataFrame(table).to_csv(folder / "published.csv", index=False)
    pd.DataFrame({"hour": [0, 12], "demand": 1, "solar": 0}).to_csv(
        folder / "flat.csv", index=False
    )
    conductors = [
        {"name": f"{size:g}", "r_ohm_per_km": r, "x_ohm_per_km": x, "i_max_a": amperes,
         "cost_per_km": 3 * (price - wires[0, 2])}
        for (size, amperes, price), (r, x) in zip(wires[1:], ohms[1:], strict=True)
    ]  # fmt: skip
    scenario = {
        "feeder": {"path": folder / "published.csv", "base_kv": 13.8 * np.sqrt(3)},
        "profile": {"path": folder / "flat.csv"},
        "beta": 1e6,
        "pv": {"max_units": 0},
        "upgrades": {"conductors": conductors, "life_years": 1},
        "economics": {
            "years": 1,
            "discount_rate": 0,
            "price_escalation": 0,
            "energy_price": 0.139e-6,
        },
        "solver": {"gap": 0},
    }
    result = pvsize.solve(scenario)
    assert result.cost is not None and result.status == "optimal"
    return result.cost.loss_penalty + result.cost.upgrades + float(3 * wires[0, 2] * km.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Parts of the names of the cases to run.")
    parser.add_argument("--circuits", type=Path)
    parser.add_argument("--published", type=Path)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for file, value in PUBLISHED.items() if asked.published else ():
            found = published_optimum(asked.published / "Single-Hour" / file, Path(scratch))
            print(f"{file}: {found:,.2f}, against the published {value:,.2f}", flush=True)
        print(f"| {' | '.join(HEADINGS)} |\n{'| --- ' * len(HEADINGS)}|")
        for name, source, keys in cases(Path(scratch), asked.circuits):
            if not asked.names or any(part in name for part in asked.names):
                print(f"| {' | '.join(row(name, source, keys))} |", flush=True)


if __name__ == "__main__":
    main()
