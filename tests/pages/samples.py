"""Results and sweeps to draw, made without a solver."""

import itertools
from dataclasses import replace

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.result import Binding, Bound, Replay
from pvsize.network.builder import FeederBuilder
from pvsize.network.profile import Profile
from tests.results.cases import NAMES, chain, plan_of, result_of, study_of


def days(count, periods=24):
    hour = np.tile(np.arange(periods) * 24 / periods, count)
    season = np.repeat(np.linspace(0.7, 1, count), periods)
    weight = np.repeat(np.arange(1, count + 1), periods)
    demand = season * (0.75 - 0.2 * np.cos((hour - 5) * np.pi / 12))
    return Profile(
        day=tuple(f"2023-03-{day + 1:02d}" for day in range(count) for _ in range(periods)),
        hour=hour,
        step_h=24 / periods,
        daily_hours=24 * weight / weight.sum(),
        demand=demand,
        demand_q=demand,
        solar=season * np.maximum(np.sin((hour - 6) * np.pi / 12), 0),
    )


def random_feeder(count, seed=0, name=str):
    random = np.random.default_rng(seed)
    builder = FeederBuilder(base_kv=12)
    builder.add_source(name(0))
    for bus in range(1, count):
        above = bus - 1 if random.random() < 0.7 else random.integers(bus)
        builder.add_branch(name(above), name(bus), 0.05, 0.05, i_max_a=400)
        builder.add_load(name(bus), 3000 / count, 1000 / count)
    return builder


def full_result(names=NAMES, profile=None, **overrides):
    """One with every optional part: compensators, reactive output, alternatives and a replay."""
    rules = {
        "name": names[1],
        "compensators.max_units": 1,
        "pv.min_power_factor": 0.8,
        "alternatives.count": 2,
        "economics.emission_kg_per_kwh": 0.5,
    }
    study = study_of(rules | overrides, chain(names, i_max_a=90), profile)
    plan = plan_of(study, {names[2]: 400, names[3]: 200}, {names[3]: 120}, share=0.8 + 0.2j)
    result = result_of(
        study,
        plan,
        ranked=((plan, True), (plan_of(study, {names[1]: 250}), False)),
        binding=(Binding(limit="export", where="substation", periods=[2], worth=41.5, per="kW"),),
        warnings=(Coded("remark", f"a warning about {names[0]}"),),
    )
    replay = Replay(
        periods=8760,
        typical_days=3,
        cost=result.cost.model_copy(update={"total": result.cost.total + 1000}),
        energy=result.energy,
        aggregation_error=-0.0042,
        v_min_pu=0.93,
        v_max_pu=1.0,
        violated_periods=0,
        violations=[],
    )
    bound = Bound(lower=result.cost.objective - 3, gap=4e-6, scope="reduced year")
    return result.model_copy(update={"replay": replay, "bound": bound})


def large_result(buses, day_count, periods=24, name=str):
    study = study_of({"pv.max_units": 6}, random_feeder(buses, name=name), days(day_count, periods))
    plan = plan_of(study, {name(buses * sixth // 6 - 1): 300 for sixth in range(1, 7)})
    return result_of(
        study,
        plan.with_units(pv=replace(plan.pv, output=0.9 * plan.pv.output)),
        "feasible",
        "time limit",
    )


def sweep_of(scenarios=("north",), **vary):
    """Run n costs 1000 + 10 n, builds 100 + n kW, and uses bus 7 only when n is even."""
    keys = [key.replace("__", ".") for key in vary]
    runs = [
        {
            "run": f"run-{count}",
            "name": scenario,
            "scenario": f"{scenario}.yaml",
            **dict(zip(keys, values, strict=True)),
            "status": "optimal",
            "reason": "",
            "buses": ["3"] if count % 2 else ["3", "7"],
            "capacity_kw": 100.0 + count,
            "total": 1000.0 + 10 * count,
            "baseline": 2000.0,
            "gap": 1e-6,
            "currency": "EUR",
            "time_s": 1.0,
        }
        for count, (scenario, *values) in enumerate(itertools.product(scenarios, *vary.values()))
    ]
    return {"format_version": 1, "varied": keys, "runs": runs}
