"""The gaps that are proven where the cone is loose: `python -m benchmarks.loose_cones`."""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import pvsize
from pvsize.core.study import Study
from pvsize.inputs.preparation import Inputs, prepare_study, read_inputs
from pvsize.network.builder import FeederBuilder
from pvsize.network.feeder import Feeder
from pvsize.planning.steps import solve_study

MPPT = {"beta": 0, "pv.dispatch": "mppt"}
AT_THE_ENDS = {
    "beta": 0,
    "pv.candidates": [18, 22, 25, 33],
    "pv.max_units": 4,
    "pv.max_kw": 6000,
    "limits.v_max_pu": 1.02,
    "limits.export_kw": 24_000,
    "economics.export_price": 0.139,
}
NAMED = {
    "ieee33, MPPT": ("ieee33", MPPT),
    "ieee69-3891kw, MPPT": ("ieee69-3891kw", MPPT),
    "ieee33, 6 MW at its four ends, v_max 1.02, paid export": ("ieee33", AT_THE_ENDS),
}
RANDOM_SECONDS, RANDOM_TARGET = 30, 0.005


def random_feeder(rng: np.random.Generator) -> Feeder:
    """8 to 30 buses, X/R from 0.15 to 4, and a drop of 2 to 7 % at nominal load."""
    builder, x_per_r = FeederBuilder(base_kv=12.66), rng.choice([0.5, 1, 2])
    builder.add_source("b0")
    for bus in range(1, rng.integers(8, 31)):
        parent, r = bus - 1 if rng.random() < 0.6 else rng.integers(bus), rng.uniform(0.2, 2.5)
        builder.add_branch(f"b{parent}", f"b{bus}", r, r * x_per_r * rng.uniform(0.3, 2))
        builder.add_load(f"b{bus}", kw := rng.uniform(50, 300), kw * rng.uniform(0, 0.7))
    feeder = builder.build()
    load = feeder.sum_below(feeder.nominal_load)
    scale = (
        rng.uniform(0.02, 0.07)
        / feeder.sum_above(feeder.r * load.real + feeder.x * load.imag).max()
    )
    return replace(feeder, r=scale * feeder.r, x=scale * feeder.x)


def random_studies() -> Iterator[Study]:
    """On the bundled day, with curtailment and MPPT in turn."""
    profile = read_inputs(pvsize.load_scenario("ieee33")).profile
    for seed in itertools.count():
        rng = np.random.default_rng(seed)
        feeder = random_feeder(rng)
        load_kw = float(feeder.nominal_load.real.sum() * feeder.base_kva)
        some = [bus for bus in feeder.buses[1:] if rng.random() < 0.5]
        overrides: dict[str, Any] = {
            "beta": int(rng.integers(2)),
            "pv.dispatch": ("curtail", "mppt")[seed % 2],
            "pv.max_units": int(rng.integers(1, 4)),
            "pv.max_kw": load_kw * rng.uniform(1, 4),
            "pv.candidates": some if some and rng.random() < 0.5 else None,
            "limits.v_max_pu": rng.uniform(1.005, 1.04),
            "limits.export_kw": load_kw * rng.uniform(2, 10),
            "economics.export_price": rng.uniform(0.07, 0.139),
            "solver.gap": 5e-4,
            "solver.time_limit_s": RANDOM_SECONDS,
        }
        yield prepare_study(pvsize.load_scenario("ieee33", overrides), Inputs(feeder, profile, {}))


def named_cases(seconds: float) -> None:
    print("| Case, at beta 0 | Seconds to 0.5 % | To 0.1 % | To 0.01 % | At the end |")
    print("| --- | ---: | ---: | ---: | --- |")
    for title, (name, overrides) in NAMED.items():
        steps: list[pvsize.Progress] = []
        timed = overrides | {"solver.time_limit_s": seconds}
        result = pvsize.solve(name, overrides=timed, progress=steps.append)
        reached = [
            next((f"{s.elapsed_s:.1f}" for s in steps if s.gap is not None and s.gap <= gap), "")
            for gap in (5e-3, 1e-3, 1e-4)
        ]
        bound, elapsed = result.bound, result.timing.total_s
        end = f"{bound.gap:.4%} ({bound.absolute_gap:,.0f} USD) after {elapsed:.0f} s"
        print(f"| {title} | {' | '.join(reached)} | {end} |", flush=True)


def random_cases(count: int) -> None:
    """Only feeders on which the upper voltage limit binds are counted."""
    shares, seconds = [], []
    for seed, study in enumerate(random_studies()):
        result = solve_study(study)
        if result.cost and result.cost.baseline and any(b.limit == "v_max" for b in result.binding):
            gap = np.inf if result.bound.absolute_gap is None else result.bound.absolute_gap
            shares.append(gap / result.cost.baseline)
            seconds.append(result.timing.total_s)
            print(f"seed {seed}: {shares[-1]:.3%} in {seconds[-1]:.1f} s", flush=True)
        elif not result.verification.passed or result.status != "optimal":
            print(f"seed {seed}, not counted: {result.status}, {result.message}")
        if len(shares) == count:
            break
    met = sum(share <= RANDOM_TARGET for share in shares)
    print(
        f"{met} of {count} within {RANDOM_TARGET:.1%} of the no-PV cost in {RANDOM_SECONDS} s; "
        f"the worst is {max(shares):.2%}, and the median time {np.median(seconds):.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each named case; 0 for none")
    parser.add_argument("--random", type=int, default=30, help="how many random feeders")
    options = parser.parse_args()
    if options.seconds:
        named_cases(options.seconds)
    if options.random:
        random_cases(options.random)


if __name__ == "__main__":
    main()
