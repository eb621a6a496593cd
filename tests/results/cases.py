"""A four-bus chain with a three-period day, small enough to reason about by hand."""

import math
from dataclasses import replace

import numpy as np

from pvsize.core.monitor import Monitor
from pvsize.core.plan import Installation, Plan
from pvsize.core.result import Bound, Search, Timing
from pvsize.inputs.preparation import Inputs, prepare_study
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.network.builder import FeederBuilder
from pvsize.network.profile import Profile
from pvsize.planning import answers
from pvsize.solvers.outcome import Outcome

NAMES = ("s", "a", "b", "c")
DEMAND = np.array([0.5, 0.8, 1.0])
SOLAR = np.array([0.0, 1.0, 0.25])
GIVEN = Bound(scope="given plan")


def chain(names=NAMES, ohms=1 + 1j, i_max_a=math.inf, kva=math.inf):
    """400 kW and 100 kvar at each bus, at 10 kV. The rating is on the first branch."""
    builder = FeederBuilder(base_kv=10)
    builder.add_source(names[0], kva=kva)
    for start, end, rating in zip(names, names[1:], (i_max_a, math.inf, math.inf), strict=False):
        builder.add_branch(start, end, ohms.real, ohms.imag, i_max_a=rating)
        builder.add_load(end, 400, 100)
    return builder


def day():
    return Profile(
        day=("day",) * 3,
        hour=np.array([0.0, 8.0, 16.0]),
        step_h=8,
        daily_hours=np.full(3, 8.0),
        demand=DEMAND,
        demand_q=DEMAND,
        solar=SOLAR,
    )


def study_of(overrides=None, builder=None, profile=None):
    scenario = load_scenario({"feeder": {"path": "f.csv"}, "profile": {"path": "p.csv"}}, overrides)
    feeder = (builder or chain()).build(kind=scenario.feeder.kind)
    return prepare_study(scenario, Inputs(feeder, profile or day(), {"feeder": "ab12"}))


def by_bus(study, values):
    array = np.zeros(len(study.feeder))
    for bus, value in values.items():
        array[study.feeder.index[bus]] = value / study.feeder.base_kva
    return array


def plan_of(study, pv_kw, compensator_kvar=None, share=1.0, compensator_share=0.5):
    """`share` of the available PV output, which may be complex."""
    plan = Plan.at_full_output(by_bus(study, pv_kw), study.profile.solar)
    size = by_bus(study, compensator_kvar or {})
    support = np.tile(1j * size * compensator_share, (len(study.profile), 1))
    return plan.with_units(
        pv=replace(plan.pv, output=plan.pv.output * share), compensators=Installation(size, support)
    )


def result_of(study, plan, status="optimal", stopped_by="gap", **details):
    search = Search(solver="tree", stopped_by=stopped_by)
    return answers.result_of(
        answers.Answer(study, Outcome(status, search, Timing(total_s=1), plan=plan, **details)),
        Monitor(),
    )


def verified_result(names=NAMES, size_kw=600, **overrides):
    study = study_of(overrides, chain(names))
    return result_of(study, plan_of(study, {names[2]: size_kw, names[3]: 100}))


def infeasible_result():
    study = study_of({"limits.v_min_pu": 0.98})
    return result_of(study, plan_of(study, {"c": 500}), "infeasible")
