"""Three plants on a seeded bipolar DC feeder of 85 buses, with each kind of connection.

    python -m benchmarks.bipolar

Each ratio is to the time of the same feeder as a monopolar one, with curtailment.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pvsize

_BUSES, _LOAD_KW, _DROP = 85, 2000, 0.08


def write_feeder(path: Path) -> None:
    """Runs of about five buses branch off at random. The positive pole has the larger load."""
    random = np.random.default_rng(_BUSES)
    parent = [j - 1 if random.random() < 0.8 else random.integers(j) for j in range(1, _BUSES)]
    loads = random.uniform(0, np.array([[1.3], [1], [1]]), (3, _BUSES - 1)) * (
        random.random((3, _BUSES - 1)) < 0.6
    )
    columns = dict(
        zip(("p_pos_kw", "p_neg_kw", "p_kw"), loads * _LOAD_KW / loads.sum(), strict=True)
    )
    ends = {"from_bus": parent, "to_bus": range(1, _BUSES)}
    table = pd.DataFrame(ends | {"r_ohm": random.uniform(3e-4, 2e-3, _BUSES - 1)} | columns)
    table.to_csv(path, index=False)
    lowest = pvsize.powerflow(path, kind="bipolar_dc", base_kv=1).v_min_pu or 0
    table.assign(r_ohm=table["r_ohm"] * 0.9 * _DROP / (1 - lowest)).to_csv(path, index=False)


def main() -> None:
    print("| Pole | Dispatch | Status | Gap | Annual cost | Seconds | Ratio |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        write_feeder(path := Path(scratch, "feeder.csv"))
        table = pd.read_csv(path)
        merged = table.assign(p_kw=table.filter(like="p_").sum(axis=1), r_ohm=2 * table["r_ohm"])
        merged.drop(columns=["p_pos_kw", "p_neg_kw"]).to_csv(
            twin := Path(scratch, "twin.csv"), index=False
        )
        as_one = {"feeder.path": twin, "feeder.kind": "dc", "feeder.base_kv": 2, "pv.pole": "both"}
        pvsize.solve("dc-feeder")  # so that no case pays for the imports
        for dispatch in ("curtail", "mppt"):
            keys = {
                "feeder.path": path,
                "pv.max_units": 3,
                "pv.max_kw": 1500,
                "pv.dispatch": dispatch,
            }
            curtailed = keys | as_one | {"pv.dispatch": "curtail"}
            monopolar_s = pvsize.solve("bipolar-dc", overrides=curtailed).timing.total_s
            for pole in ("both", "any", "positive"):
                started = time.perf_counter()
                result = pvsize.solve("bipolar-dc", overrides=keys | {"pv.pole": pole})
                seconds, total = (
                    time.perf_counter() - started,
                    result.cost.total if result.cost else 0,
                )
                figures = f"{result.bound.gap:.2%} | {total:,.0f} | {seconds:.1f}"
                figures += f" | {seconds / monopolar_s:.0f}"
                print(f"| {pole} | {dispatch} | {result.status} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
