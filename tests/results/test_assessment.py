import gc
import math
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsize.checks.assessment import assess
from pvsize.checks.baseline import baseline_of
from pvsize.network.builder import FeederBuilder
from tests.results.cases import DEMAND, SOLAR, chain, day, plan_of, study_of

ANNUITY, ESCALATION = 0.1174596248, 9.9338231971  # at the default rates
HOURS = 8 * 365


def broken(study, plan, given=False):
    return [(found.limit, found.where) for found in assess(study, plan, given).violations]


def one_line(r_ohm=2.0, **ratings):
    builder = FeederBuilder(base_kv=10)
    builder.add_source("s", kva=ratings.pop("kva", math.inf))
    builder.add_branch("s", "a", r_ohm, **ratings)
    builder.add_load("a", 1000)
    return builder


def one_line_kv(net_kw, r_ohm=2.0):
    """The root of V (10 - V) = r P, in kV and MW."""
    return 5 + np.sqrt(25 - r_ohm * net_kw / 1000)


@given(st.floats(1, 2400), st.floats(0, 1))
def test_cost_matches_the_closed_form_on_one_line(size_kw, beta):
    terms = {"limits.export_kw": 5000, "economics.export_price": 0.05, "beta": beta}
    study = study_of(terms, one_line())
    cost = assess(study, plan_of(study, {"a": size_kw})).cost

    def supplied_and_lost(net_kw):
        supplied = net_kw * 10 / one_line_kv(net_kw)
        return supplied, supplied - net_kw

    supplied, lost = supplied_and_lost(1000 * DEMAND - size_kw * SOLAR)
    levelled = HOURS * ANNUITY * ESCALATION
    energy = levelled * np.where(supplied > 0, 0.139, 0.05) @ supplied
    total = energy + ANNUITY * 1036.49 * size_kw + 0.0019 * HOURS * size_kw * SOLAR.sum()
    assert cost.energy == pytest.approx(energy, rel=1e-8)
    assert cost.total == pytest.approx(total, rel=1e-8)
    assert cost.objective == pytest.approx(total + beta * 0.139 * HOURS * lost.sum(), rel=1e-8)
    before = supplied_and_lost(1000 * DEMAND)[0].sum()
    assert cost.baseline == pytest.approx(levelled * 0.139 * before, rel=1e-8)


def test_investment_counts_site_prices_and_fixed_costs_only_where_built():
    study = study_of(
        {
            "economics.pv_fixed_cost": 5000,
            "pv.sites": {"b": {"capex_per_kw": 900, "fixed_cost": 70}},
            "compensators": {"max_units": 1, "capex_per_kvar": 100, "fixed_cost": 300},
        }
    )
    cost = assess(study, plan_of(study, {"a": 100, "b": 200}, {"c": 50})).cost
    outlay = 103_649 + 5000 + 180_000 + 70 + 5000 + 300
    assert cost.investment == pytest.approx(ANNUITY * outlay)


def test_prices_by_period_apply_to_their_own_period():
    profile = replace(day(), import_price=np.array([0.1, -0.2, 0.3]))
    study = study_of(None, one_line(r_ohm=0), profile)
    cost = assess(study, plan_of(study, {})).cost
    assert cost.total == pytest.approx(HOURS * ANNUITY * ESCALATION * (50 - 160 + 300))


def test_a_low_voltage_says_what_where_when_and_by_how_much():
    study = study_of({"limits.v_min_pu": 0.985}, one_line())
    (found,) = assess(study, plan_of(study, {})).violations
    assert (found.period, found.periods, found.allowed) == (3, 2, 0.985)
    assert found.value == pytest.approx(one_line_kv(1000) / 10)
    assert found.message == (
        "bus a: voltage is 0.9796 pu in period 3 (hour 16), "
        "0.0054 pu below the limit of 0.985 pu; violated in 2 periods"
    )


@pytest.mark.parametrize(("margin", "expected"), [(5e-7, []), (2e-6, [("v_min", "bus a")])])
def test_the_voltage_tolerance_is_a_millionth(margin, expected):
    study = study_of({"limits.v_min_pu": one_line_kv(1000) / 10 + margin}, one_line())
    assert broken(study, plan_of(study, {})) == expected


def test_a_small_excess_is_shown_with_enough_digits():
    study = study_of(None, one_line(r_ohm=0))
    (found,) = assess(study, plan_of(study, {"a": 800.03}), given=True).violations
    assert "0.03 kW above the limit of 0 kW" in found.message


@pytest.mark.parametrize(("kind", "phases"), [("ac", math.sqrt(3)), ("dc", 1)])
def test_current_is_reported_in_amperes(kind, phases):
    study = study_of({"feeder.kind": kind}, one_line(i_max_a=55))
    (found,) = assess(study, plan_of(study, {})).violations
    assert (found.limit, found.where, found.unit) == ("current", "branch s-a", "A")
    assert found.value == pytest.approx(1000 / (phases * one_line_kv(1000)))
    assert found.allowed == pytest.approx(55)


def test_the_substations_own_voltage_is_not_limited():
    study = study_of({"limits.v_max_pu": 1.1})
    study = replace(study, v_max=np.full(4, 0.999))
    assert broken(study, plan_of(study, {})) == []


EXPORTING = {"limits.export_kw": 5000}
REACTIVE = {"pv.min_power_factor": 0.8}
COMPENSATED = {"compensators.max_units": 1, "compensators.max_kvar": 300}


# Each row is a scenario, a plan just within one limit, and the change that takes it past.
@pytest.mark.parametrize(
    ("terms", "within", "past", "expected"),
    [
        ({}, {"pv_kw": {"a": 950}}, {"pv_kw": {"a": 980}}, ("export", "substation")),
        (
            EXPORTING | {"limits.buses": {"c": {"v_max_pu": 1.01}}},
            {"pv_kw": {"c": 1000}},
            {"pv_kw": {"c": 1300}},
            ("v_max", "bus c"),
        ),
        ({"pv.inverter_kva_per_kw": 2}, {"share": 1}, {"share": 1.01}, ("pv_output", "bus b")),
        ({}, {"share": 0}, {"share": -0.01}, ("pv_output", "bus b")),
        ({"pv.dispatch": "mppt"}, {"share": 1}, {"share": 0.99}, ("pv_output", "bus b")),
        ({}, {"share": 0.5}, {"share": 0.5 + 0.001j}, ("power_factor", "bus b")),
        (REACTIVE, {"share": 0.4 - 0.3j}, {"share": 0.4 - 0.31j}, ("power_factor", "bus b")),
        (
            REACTIVE | {"pv.inverter_kva_per_kw": 1.1},
            {"share": 1 + 0.45j},
            {"share": 1 + 0.47j},
            ("inverter", "bus b"),
        ),
        (
            COMPENSATED,
            {"compensator_kvar": {"c": 100}, "compensator_share": -1},
            {"compensator_share": -1.01},
            ("compensator_output", "bus c"),
        ),
    ],
)
def test_each_operating_limit_holds_for_given_plans_too(terms, within, past, expected):
    study = study_of(terms)
    within = {"pv_kw": {"b": 500}} | within
    assert broken(study, plan_of(study, **within)) == []
    assert broken(study, plan_of(study, **within | past)) == [expected]
    assert broken(study, plan_of(study, **within | past), given=True) == [expected]


@pytest.mark.parametrize(
    ("terms", "within", "past", "expected"),
    [
        ({"pv.max_kw": 300}, [{"b": 300}], [{"b": 301}], ("pv_size", "bus b")),
        ({"pv.min_kw": 300}, [{"b": 300}], [{"b": 299}], ("pv_size", "bus b")),
        ({"pv.sites": {"b": {"max_kw": 9}}}, [{"a": 10}], [{"b": 10}], ("pv_size", "bus b")),
        ({"pv.excluded": ["b"]}, [{"a": 10}], [{"b": 10}], ("site", "bus b")),
        ({"pv.required": ["b"]}, [{"b": 100}], [{"a": 100}], ("site", "bus b")),
        ({"pv.max_units": 1}, [{"a": 9}], [{"a": 9, "b": 9}], ("units", "plan")),
        ({"pv.module_kw": 0.1}, [{"a": 0.3}], [{"a": 0.35}], ("module", "bus a")),
        ({"pv.max_total_kw": 20}, [{"a": 9, "b": 11}], [{"a": 9, "b": 12}], ("total_size", "plan")),
        (COMPENSATED, [{}, {"c": 300}], [{}, {"c": 301}], ("compensator_size", "bus c")),
        (COMPENSATED, [{}, {"c": 9}], [{}, {"b": 9, "c": 9}], ("units", "plan")),
        (
            COMPENSATED | {"economics.budget": 103_649 + 12_738},
            [{"a": 100}, {"c": 100}],
            [{"a": 100}, {"c": 101}],
            ("budget", "plan"),
        ),
    ],
)
def test_each_siting_rule_holds_unless_the_plan_is_given(terms, within, past, expected):
    study = study_of(terms)
    assert broken(study, plan_of(study, *within)) == []
    assert broken(study, plan_of(study, *past)) == [expected]
    assert broken(study, plan_of(study, *past), given=True) == []


def test_the_substation_rating_counts_reactive_power():
    study = study_of(None, chain(ohms=0j, kva=1220))
    (found,) = assess(study, plan_of(study, {})).violations
    assert (found.limit, found.value) == ("substation", pytest.approx(math.hypot(1200, 300)))


def test_output_where_nothing_is_built_is_caught():
    study = study_of()
    plan = plan_of(study, {"b": 100})
    plan = plan.with_units(pv=replace(plan.pv, size=np.zeros(4)))
    assert ("pv_output", "bus b") in broken(study, plan)


def test_violations_come_worst_first():
    study = study_of({"limits.v_min_pu": 0.98}, chain(i_max_a=40))
    expected = [("current", "branch s-a"), ("v_min", "bus c"), ("v_min", "bus b")]
    assert broken(study, plan_of(study, {})) == expected


def test_a_diverging_period_has_no_cost_and_hides_no_other_violation():
    study = study_of(None, one_line(r_ohm=26))
    assessment = assess(study, plan_of(study, {}))
    assert assessment.cost is None
    found = [(each.limit, each.period) for each in assessment.violations]
    assert found == [("power_flow", 3), ("v_min", 2)]


def test_a_plan_can_be_priced_where_the_bare_feeder_collapses():
    study = study_of({"limits.v_min_pu": 0.5}, one_line(r_ohm=26))
    assessment = assess(study, plan_of(study, {"a": 700}))
    assert assessment.passed
    assert assessment.cost.baseline is None


@pytest.mark.parametrize("device", ["pv", "compensators"])
@pytest.mark.parametrize("field", ["size", "output"])
def test_nan_never_passes(device, field):
    study = study_of()
    plan = plan_of(study, {"b": 100})
    units = replace(plan[device], **{field: getattr(plan[device], field) * np.nan})
    assessment = assess(study, plan.with_units(**{device: units}))
    assert not assessment.passed
    assert assessment.cost is None


def test_the_baseline_is_computed_once_and_freed_with_its_study():
    study = study_of()
    remembered = weakref.ref(baseline_of(study))
    assert baseline_of(study) is remembered()
    del study
    gc.collect()
    assert remembered() is None
