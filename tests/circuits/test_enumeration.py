"""Bounds on random regulated circuits, against a coarse enumeration in plain OpenDSS."""

from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pvsize
from tests.circuits import cases
from tests.circuits.independent import SOLAR, replay, scenario_for


def plans(buses, units, peak_kw, may_curtail):
    """Sizes by bus, around the one that meets the load in full sun."""
    totals = peak_kw * np.linspace(0.4, 1.6 if may_curtail else 1.0, 7 if units == 1 else 3)
    splits = [(1.0,)] if units == 1 else [(0.3, 0.7), (0.7, 0.3)]
    for sites, total, split in product(combinations(buses, units), totals, splits):
        yield dict(zip(sites, total * np.array(split), strict=True))


def cheapest_by_enumeration(circuit, result, units, margin, may_curtail):
    """The prices are the result's. The limits, the flows and the verdicts are OpenDSS's alone."""
    cost, energy, before = result.cost, result.energy, replay(circuit)
    per_kwh, per_pv_kwh = cost.energy / energy.bought_kwh, cost.om / energy.pv_kwh
    per_kw = cost.investment / sum(unit.size_kw for unit in result.units)
    load_kw, cheapest = result.periods.demand_kw.to_numpy(), cost.baseline
    buses = [bus for bus in before.low if bus != "src"]
    for sizes in plans(buses, units, load_kw[np.argmax(SOLAR)] / max(SOLAR), may_curtail):
        total = sum(sizes.values())
        output = np.minimum(total * np.array(SOLAR), load_kw if may_curtail else np.inf)
        rows = [
            (period + 1, bus, "pv", kw * size / total, 0.0)
            for (period, kw), (bus, size) in product(enumerate(output), sizes.items())
        ]
        dispatch = pd.DataFrame(rows, columns=["period", "bus", "device", "p_kw", "q_kvar"])
        real = replay(circuit, SimpleNamespace(dispatch=dispatch))
        if real.supply_kw.min() >= 0 and all(
            min(0.95, before.low[bus] - margin) - 1e-6 <= real.low[bus]
            and real.high[bus] <= max(1.05, before.high[bus] + margin) + 1e-6
            for bus in buses
        ):
            yearly = 8760 * (per_kwh * real.supply_kw.mean() + per_pv_kwh * output.mean())
            cheapest = min(cheapest, yearly + per_kw * total)
    return cheapest


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 16))]
)
def test_no_enumerated_plan_beats_the_bound_or_the_plan(tmp_path, seed):
    margin, units = (0.008, 0.0)[seed % 2], 1 + seed // 2 % 2
    dispatch = ("curtail", "mppt")[seed // 4 % 2]
    circuit = cases.limit_inside_the_band(100 + seed)
    scenario = scenario_for(
        tmp_path,
        circuit,
        limits={"v_min_pu": 0.95, "existing_violations": "no_worse", "no_worse_margin": margin},
        pv={"max_units": units, "max_kw": 8000, "dispatch": dispatch},
        solver={"gap": 1e-3},
        beta=0,
    )
    result = pvsize.solve(scenario)
    enumerated = cheapest_by_enumeration(circuit, result, units, margin, dispatch == "curtail")
    assert result.bound.lower <= enumerated
    assert result.cost.total <= 1.005 * enumerated
