"""Resident memory of `pvsize sweep` and its worker over many real runs.

python -m benchmarks.sweep_memory [--runs N]       many solves of one small feeder
python -m benchmarks.sweep_memory --feeders N      hosting on N different feeders, and on a tenth
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

MOST_GROWTH = 1.1
FILES = {
    "feeder.csv": "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\n"
    "1,2,0.5,0.3,300,100\n2,3,0.9,0.5,400,150\n2,4,1.1,0.6,350,120\n4,5,0.8,0.4,250,90\n",
    "day.csv": "hour,demand,solar\n6,0.5,0\n12,0.9,0.7\n18,1,0.5\n24,0.7,0\n",
    "small.yaml": "feeder: {path: feeder.csv, base_kv: 12.66}\nprofile: {path: day.csv}\n"
    "pv: {max_units: 2}\n",
}
AREA_BUSES = 1000  # a feeder
_SAMPLE_S = 0.02


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def sample_sweep(runs: int, folder: Path) -> list[tuple[float, float]]:
    """The sweep's memory and its worker's, as each run ends."""
    for name, text in FILES.items():
        (folder / name).write_text(text)
    words = ["sweep", "small.yaml", "--vary", f"economics.pv_capex_per_kw=501:{500 + runs}"]
    command = [sys.executable, "-m", "pvsize", *words, "--jobs", "1"]
    with psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as sweep:
        samples = [
            (megabytes([sweep]), megabytes(sweep.children(recursive=True)))
            for line in sweep.stderr
            if line.startswith("[")
        ]
        if (code := sweep.wait()) or len(samples) != runs:
            raise SystemExit(f"the sweep exited {code} after {len(samples)} of {runs} runs")
    return samples


def growth_over_runs(runs: int, folder: Path) -> float:
    samples = sample_sweep(runs, folder)
    print("runs         sweep MB  worker MB  (the most in each tenth)")
    peaks = []
    for tenth in range(10):
        first, last = tenth * runs // 10, (tenth + 1) * runs // 10
        sweep, worker = map(max, zip(*samples[first:last], strict=True))
        peaks.append(sweep + worker)
        print(f"{first + 1:>5}-{last:<5}  {sweep:8.1f}  {worker:9.1f}")
    return max(peaks) / peaks[0]


def write_feeder(folder: Path, seed: int) -> None:
    """Write a random feeder with longitudes and latitudes, and a scenario for it."""
    rng, buses = np.random.default_rng(seed), np.arange(1, AREA_BUSES)
    parents = (buses * rng.uniform(0.3, 1, len(buses))).astype(int)
    branches = [
        f"{parent},{bus},{r:.4f},{r:.4f},{kw:.2f},{kw / 3:.2f}"
        for parent, bus, r, kw in zip(
            parents, buses, *rng.uniform((0.02, 1), (0.2, 5), (len(buses), 2)).T, strict=True
        )
    ]
    places = rng.uniform((8, 47), (8.1, 47.1), (AREA_BUSES, 2))
    tables = {
        "lines.csv": ["from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar", *branches],
        "buses.csv": [
            "bus,longitude,latitude",
            *(f"{n},{x},{y}" for n, (x, y) in enumerate(places)),
        ],
        "scenario.yaml": [
            f"name: feeder-{seed}",
            "feeder: {path: lines.csv, bus_path: buses.csv, base_kv: 12.66}",
            "profile: {path: ../../day.csv}",
            "limits: {export_kw: 20000}",
        ],
    }
    folder.mkdir(parents=True)
    for name, lines in tables.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def peaks_over_area(feeders: int, folder: Path) -> tuple[float, float]:
    """Return the sweep's peak and its worker's, from the first check to the last page."""
    area, out = folder / f"area-{feeders}", folder / f"out-{feeders}"
    (folder / "day.csv").write_text(FILES["day.csv"])
    for seed in range(feeders):
        write_feeder(area / str(seed), seed)
    words = ["sweep", str(area), "--question", "hosting", "--jobs", "1", "--out", str(out)]
    samples = []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen([sys.executable, "-m", "pvsize", *words], **quiet) as sweep:
        while sweep.poll() is None:
            with suppress(psutil.NoSuchProcess):
                samples.append((megabytes([sweep]), megabytes(sweep.children(recursive=True))))
            time.sleep(_SAMPLE_S)
    if sweep.returncode:
        raise SystemExit(f"the sweep of {feeders} feeders exited {sweep.returncode}")
    own, worker = np.max(samples, axis=0)
    written = sum((out / name).stat().st_size for name in ("hosting.csv", "hosting.geojson"))
    print(f"{feeders:7}  {own:8.1f}  {worker:9.1f}  {written / 1e6:17.1f}")
    return own, worker


def growth_over_feeders(feeders: int, folder: Path) -> float:
    print("feeders  sweep MB  worker MB  table and map, MB")
    few, many = (peaks_over_area(count, folder) for count in (max(feeders // 10, 2), feeders))
    return max(after / before for before, after in zip(few, many, strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--feeders", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.feeders:
            growth = growth_over_feeders(options.feeders, Path(folder))
        else:
            growth = growth_over_runs(options.runs, Path(folder))
    print(f"highest over a tenth's: {growth:.3f}x (target at most {MOST_GROWTH}x)")
    return 0 if growth <= MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
