"""A six-bus feeder and a four-period day, in memory or as files."""

import numpy as np

from pvsize.inputs.preparation import Inputs, prepare_study
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.network.builder import FeederBuilder
from pvsize.network.profile import Profile

BRANCHES = [
    ("1", "2", 0.8, 0.5, 200, 90),
    ("2", "3", 2.5, 1.4, 350, 160),
    ("3", "4", 4.0, 2.2, 500, 260),
    ("2", "5", 3.0, 2.0, 150, 60),
    ("5", "6", 5.0, 3.1, 420, 200),
]
DEMAND = [0.45, 0.7, 0.85, 0.95]
SOLAR = [0.0, 0.5, 0.9, 0.0]
PV = {"max_units": 2, "max_kw": 1200, "dispatch": "mppt"}


def small_study(overrides=None, *, solar=SOLAR, i_max_a=np.inf, extras=False, **curves):
    builder = FeederBuilder(base_kv=12.66)
    for start, end, r, x, p, q in BRANCHES:
        builder.add_branch(start, end, r, x, i_max_a=i_max_a if end == "6" else np.inf)
        builder.add_load(end, p, q)
    if extras:
        builder.add_shunt("4", kvar=150, kw=5)
        builder.add_generation("5", 120, solar=True)
        builder.add_load("1", 80, 20)
    demand = np.array(DEMAND)
    hours = np.arange(4) * 6.0
    profile = Profile(
        ("day",) * 4, hours, 6.0, np.full(4, 6.0), demand, demand, np.array(solar), **curves
    )
    keys = {"feeder": {"path": "x"}, "profile": {"path": "x"}, "beta": 0, "pv": PV}
    return prepare_study(load_scenario(keys, overrides), Inputs(builder.build(), profile, {}))


def write_scenario(folder, rename=None):
    names = rename or {}
    rows = [
        ",".join([names.get(start, start), names.get(end, end), *map(str, numbers)])
        for start, end, *numbers in BRANCHES
    ]
    day = [f"{6 * n},{DEMAND[n]},{SOLAR[n]}" for n in range(4)]
    (folder / "feeder.csv").write_text(
        "\n".join(["from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar", *rows])
    )
    (folder / "day.csv").write_text("\n".join(["hour,demand,solar", *day]))
    scenario = folder / "small.yaml"
    scenario.write_text(
        "feeder: {path: feeder.csv, base_kv: 12.66}\n"
        "profile: {path: day.csv}\n"
        "pv: {max_units: 2, max_kw: 1200}\n"
    )
    return scenario
