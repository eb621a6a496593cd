"""Invented feeders and catalogues, with reference values from independent code."""

from pathlib import Path

import pvsize

HERE = Path(__file__).parent
SIX = HERE.parents[1] / "profiles" / "synthetic-six-periods.csv"
MEDIUM = {
    "name": "medium",
    "r_ohm_per_km": 0.32,
    "x_ohm_per_km": 0.37,
    "i_max_a": 290,
    "cost_per_km": 45_000,
}
LARGE = {
    "name": "large",
    "r_ohm_per_km": 0.13,
    "x_ohm_per_km": 0.34,
    "i_max_a": 480,
    "cost_per_km": 80_000,
}
EIGHT = {
    "feeder": {"path": HERE / "eight-rated.csv", "base_kv": 11},
    "profile": {"path": SIX},
    "beta": 0,
    "pv": {"max_units": 1, "max_kw": 4000},
    "limits": {"v_min_pu": 0.95, "v_max_pu": 1.05, "export_kw": 5000},
    "economics": {"years": 10, "demand_growth": 0.04, "export_price": 0.08},
    "upgrades": {"conductors": [MEDIUM, LARGE]},
}
EIGHT_COST, EIGHT_WIRES = 2_810_957.66, 3_444_073.02
QUICK = {"solver.gap": 1e-3, "economics.years": 4, "economics.demand_growth": 0.12}


def eight(**overrides):
    """Keys are dotted with double underscores."""
    return pvsize.load_scenario(
        EIGHT, QUICK | {k.replace("__", "."): v for k, v in overrides.items()}
    )


def upgraded(plan):
    return {each.to_bus: each.option for each in plan.upgrades}


def codes(result):
    return {each.code for each in result.warning_details}
