"""Seeded random studies on small trees, and their optima by exhaustive enumeration."""

import itertools
from dataclasses import replace

import numpy as np

from pvsize.checks.existing import with_existing_violations
from pvsize.core.plan import Plan
from pvsize.devices.registry import devices_in
from pvsize.inputs.preparation import Inputs, prepare_study
from pvsize.inputs.scenario.schema import Scenario
from pvsize.network.builder import FeederBuilder
from pvsize.network.power_flow import power_flow
from pvsize.network.profile import Profile
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites

TIGHT_FEATURES = (
    "v_min", "v_max", "current", "min_size", "export", "zero_load", "tiny_impedance", "physics",
    "site_terms", "budget", "modules", "inverter", "compensators", "prices", "dc", "demand_charge",
    "storage", "substation", "bright_sun",
)  # fmt: skip
# With these, false losses pay, and the relaxation alone does not give the optimum.
LOOSE_FEATURES = ("mppt", "paid_export", "negative_price")
FEATURES = (*TIGHT_FEATURES, *LOOSE_FEATURES)
# What real substations and real scenarios have, and floating point finds hard.
SUBSTATION_FEATURES = (
    "feeders", "idle", "switches", "scales", "required", "huge", "losses", "no_worse",
)  # fmt: skip


def study_of(feeder, profile, **sections):
    scenario = Scenario(feeder={"path": "f.csv"}, profile={"path": "p.csv"}, **sections)
    return prepare_study(scenario, Inputs(feeder, profile, {}))


def day(demand, solar, **more):
    step = 24 / len(demand)
    return Profile(
        day=("day",) * len(demand),
        hour=step * np.arange(1, len(demand) + 1),
        step_h=step,
        daily_hours=np.full(len(demand), step),
        demand=np.array(demand, float),
        demand_q=np.array(more.pop("demand_q", demand), float),
        solar=np.array(solar, float),
        **more,
    )


def random_feeder(rng, buses, features):
    builder = FeederBuilder(base_kv=12.66)
    builder.add_source("b0", v_pu=1.02 if "physics" in features else 1.0)
    for bus in range(1, buses):
        parent = bus - 1 if rng.random() < 0.6 else rng.integers(bus)
        r, load_scale = rng.uniform(0.2, 2.5), 1.0
        if "feeders" in features and (bus == buses - 1 or rng.random() < 0.3):
            parent = 0
        if "scales" in features and bus > 1:
            r, load_scale = r * 10 ** rng.uniform(-5, 0.5), 10 ** rng.uniform(-5, 0)
        if "switches" in features and rng.random() < (0.7 if parent == 0 else 0.2):
            r *= rng.choice([0, 1e-12, 1e-9, 1e-6, 1e-4])
        if "tiny_impedance" in features and rng.random() < 0.35:
            r *= rng.choice([0, 1e-6, 1e-3])
        physical = "physics" in features and rng.random() < 0.4
        builder.add_branch(
            f"b{parent}",
            f"b{bus}",
            r,
            r * rng.uniform(0.3, 2),
            tap=rng.uniform(0.99, 1.01) if physical else 1.0,
        )
        if physical:
            builder.add_shunt(f"b{bus}", rng.uniform(-50, 150), rng.uniform(0, 10))
            builder.add_generation(f"b{bus}", rng.uniform(0, 30), solar=rng.random() < 0.5)
        if bus == 1 or "zero_load" not in features or rng.random() < 0.5:
            p = load_scale * rng.uniform(100, 4000 / (buses - 1) + 100)
            builder.add_load(f"b{bus}", p, p * rng.uniform(0, 0.7))
    if "idle" in features:
        # A spare feeder and a stub, with no load. The spare one takes no device either.
        builder.add_branch("b0", "spare", rng.choice([1e-7, 0.5]), rng.choice([0, 0.4]))
        builder.add_branch(f"b{rng.integers(buses)}", "stub", 0.3, 0.2)
    if "physics" in features:
        builder.add_load("b0", 150, 40)
    feeder = builder.build(kind="dc" if "dc" in features else "ac")
    candidates = feeder.default_candidates & (np.array(feeder.buses) != "spare")
    return replace(feeder, default_candidates=candidates)


def random_study(seed, features=(), buses=7, units=2, **overrides):
    """Limits are set from the feeder's own flows, so that they tend to bind."""
    rng = np.random.default_rng(seed)
    feeder = random_feeder(rng, buses, features)
    buses = len(feeder)
    demand = np.array([0.45, 0.7, 1.0, 0.8]) * rng.uniform(0.9, 1.1, 4)
    solar = np.array([0, 0.45, 0.95, 0.25]) * rng.uniform(0.85, 1.05, 4)
    prices = {"import_price": rng.uniform(0.08, 0.25, 4)} if "prices" in features else {}
    if "bright_sun" in features:
        solar *= 1.2
    if "negative_price" in features:
        prices = {"import_price": np.array([0.2, 0.3, -0.03, 0.3])}
    profile = day(demand, solar, demand_q=demand * rng.uniform(0.8, 1.1, 4), **prices)
    flow = power_flow(feeder, profile.net_load(feeder))
    voltage, load_kw = np.abs(flow.voltage), feeder.nominal_load.real.sum() * feeder.base_kva

    pv = {"max_units": units, "max_kw": load_kw * rng.uniform(0.3, 1.2)}
    pv["max_kw"] *= 3 if "paid_export" in features else 1
    limits, economics, sections = {"v_min_pu": 0.7}, {}, {"beta": float(rng.choice([0, 0.5, 1]))}
    if "v_min" in features:
        # PV is dear, so it is built only as far as the voltage needs it.
        limits["v_min_pu"] = voltage.min() + rng.uniform(0.1, 0.4) * (
            voltage[0].min() - voltage.min()
        )
        economics["pv_capex_per_kw"] = 6000
    if "v_max" in features:
        limits["v_max_pu"] = voltage.max() + rng.uniform(0.0005, 0.003)
    if "current" in features:
        rated = np.abs(flow.current).max(axis=0) * rng.uniform(0.9, 1.5, buses) + 0.01
        feeder = replace(feeder, i_max=np.where(rng.random(buses) < 0.7, rated, np.inf))
    if "min_size" in features:
        pv["min_kw"] = pv["max_kw"] * rng.uniform(0.5, 1)
    if "export" in features:
        limits["export_kw"] = load_kw * rng.uniform(0.05, 0.5)
        economics["export_price"] = rng.uniform(0.02, 0.08)
    if "site_terms" in features:
        pv["sites"] = {
            bus: {
                "max_kw": pv["max_kw"] * rng.uniform(1, 1.5),
                "capex_per_kw": economics.get("pv_capex_per_kw", 1036) * rng.uniform(0.97, 1.03),
                "fixed_cost": rng.uniform(0, 60_000),
            }
            for bus in feeder.buses[1:]
        }
    if "budget" in features:
        economics["budget"] = load_kw * rng.uniform(500, 1200)
        pv["max_total_kw"] = load_kw * rng.uniform(0.5, 1.2)
    if "modules" in features:
        pv["module_kw"] = pv["max_kw"] / rng.integers(2, 4)
    if "inverter" in features and "dc" not in features:
        pv["min_power_factor"] = rng.uniform(0.85, 0.97)
    if "compensators" in features and "dc" not in features:
        sections["compensators"] = {"max_units": 1, "max_kvar": load_kw / 2, "capex_per_kvar": 40}

    if "mppt" in features:
        pv["dispatch"] = "mppt"
    if "substation" in features:
        # Between the night's load and the peak, so that PV must relieve it, and may not manage to.
        supplied = np.abs(flow.substation)
        feeder = replace(feeder, substation_s_max=supplied.max() * rng.uniform(0.7, 1))
    if "paid_export" in features:
        limits |= {"export_kw": 10 * load_kw, "v_max_pu": voltage.max() + rng.uniform(0.002, 0.03)}
        economics["export_price"] = rng.uniform(0.07, 0.139)
    if "storage" in features:
        # From a battery that pays well to one that does not pay.
        price = rng.choice([0.15, 0.3, 0.5, 1.5])
        sections["storage"] = {
            "max_units": 1,
            "max_kw": load_kw * rng.uniform(0.1, 0.8),
            "max_kwh": load_kw * rng.uniform(1, 5),
            "capex_per_kw": 968 * price,
            "capex_per_kwh": 253 * price,
        }
    if "demand_charge" in features:
        economics["demand_charge_per_kw_month"] = rng.uniform(5, 60)
    if "required" in features and "budget" not in features:
        pv["required"] = [f"b{rng.integers(1, buses - 2 * ('idle' in features))}"]
        pv.setdefault("min_kw", pv["max_kw"] * rng.uniform(0.05, 0.4))
    if "no_worse" in features:
        limits["existing_violations"] = "no_worse"
        limits["v_min_pu"] = min(1 - 0.5 * (1 - voltage.min()), 0.999)
    if "losses" in features and "storage" not in features:
        sections["objective"] = "losses"
    if "huge" in features:
        _make_huge(rng, pv, limits, sections)

    sections |= {"pv": pv, "limits": limits, "economics": economics}
    for key, value in overrides.items():
        sections[key] = sections.get(key, {}) | value if isinstance(value, dict) else value
    study = study_of(feeder, profile, **sections)
    return with_existing_violations(study) if "no_worse" in features else study


def _make_huge(rng, pv, limits, sections):
    """As users write "no limit". Whole modules keep theirs, or they could not be enumerated."""
    huge = rng.choice([1e7, 1e9, 1e12])
    if "module_kw" not in pv:
        for terms in (pv, *pv.get("sites", {}).values()):
            terms["max_kw"] = huge
    for device, keys in (("storage", ("max_kw", "max_kwh")), ("compensators", ("max_kvar",))):
        sections.get(device, {}).update(dict.fromkeys(keys, huge))
    if rng.random() < 0.3:
        limits["export_kw"] = huge


def random_plan(rng, study, overreach=1.0):
    """On sites that the rules allow, and within the devices' limits unless it overreaches."""
    installations = {}
    for device in devices_in(study):
        terms, size = study.sitings[device.key], np.zeros(len(study.feeder))
        buses = rng.permutation(np.flatnonzero(terms.allowed))
        buses = buses[np.argsort(~terms.required[buses], kind="stable")][: terms.max_units]
        share = rng.choice([rng.random(), rng.random() ** 3, 1.0], len(buses)) * overreach
        size[buses] = terms.min_size[buses] + (terms.max_size - terms.min_size)[buses] * share
        if device.key == "pv" and (module_kw := study.scenario.pv.module_kw):
            module = module_kw / study.feeder.base_kva
            size = module * np.round(size / module)
        units = device.install(study, *[size] * len(device.ratings))
        if not device.couples_periods:
            active, reactive = rng.random((2, len(study.profile), 1))
            units = device.at_levels(study, units, active, 2 * reactive - 1)
        installations[device.key] = units
    return Plan(installations)


def site_sets(siting):
    candidates = np.flatnonzero(siting.allowed).tolist()
    return [
        chosen
        for units in range(siting.max_units + 1)
        for chosen in itertools.combinations(candidates, units)
    ]


def enumerate_sites(study):
    """The relaxed optimum of every site set (and every choice of modules); inf if infeasible."""
    problem, optima = Problem(study), {}
    for sites in itertools.starmap(Sites, itertools.product(*map(site_sets, problem.sitings))):
        optima[sites] = min(
            _optimum(problem, problem.at_sites(sites, modules))
            for modules in module_choices(study, sites.pv)
        )
    return optima


def _optimum(problem, program):
    relaxation = relax(program, problem.box, precise=True)
    if relaxation.optimum is None:
        assert relaxation.bound == np.inf
        return np.inf
    return program.objective(relaxation.optimum.x)


def module_choices(study, buses):
    if study.scenario.pv.module_kw is None:
        yield None
        return
    most = study.pv.max_size * study.feeder.base_kva / study.scenario.pv.module_kw
    for counts in itertools.product(*(range(round(most[bus]) + 1) for bus in buses)):
        modules = np.zeros(len(study.feeder))
        modules[list(buses)] = counts
        yield modules
