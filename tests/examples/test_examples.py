"""Each bundled example loads, solves, and shows what docs/examples.md says of it."""

import itertools
import math
import re
from pathlib import Path

import pytest

import pvsize
from pvsize.inputs.preparation import prepare_study
from pvsize.inputs.scenario.loading import load_scenario
from pvsize.inputs.scenario.locating import bundled_configs

DOCS = (Path(__file__).parents[2] / "docs/examples.md").read_text(encoding="utf-8")
EXAMPLES = [name.split("/")[1] for name in bundled_configs() if name.startswith("examples/")]
# From an independent implementation: ieee33 with curtailment, at beta = 0 and beta = 1.
LOWEST_COST, LOWEST_OBJECTIVE = 2_596_012.84, 2_675_882.82


def solve(name, overrides=None, status="optimal"):
    result = pvsize.solve(f"examples/{name}", overrides=overrides)
    assert result.status == status
    return result


def documented_cost(label):
    (line,) = (line for line in DOCS.splitlines() if line.startswith(f"| {label} |"))
    return pytest.approx(float(line.split("|")[-2].replace(",", "")), rel=1e-4)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prepares_by_its_short_name_in_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = prepare_study(load_scenario(name))
    assert study.scenario.name == name
    assert not study.warnings


def test_the_docs_give_a_command_for_every_example():
    assert set(re.findall(r"pvsize solve ([\w-]+)", DOCS)) == set(EXAMPLES)


@pytest.mark.slow
def test_alternatives_are_ranked_and_far_apart():
    ranked = solve("alternatives").alternatives
    feeder = prepare_study(load_scenario("examples/alternatives")).feeder

    def branches_above(bus):
        return {bus} | branches_above(feeder.parent[bus]) if bus else set()

    def distance(one, other):
        return len(branches_above(feeder.index[one.bus]) ^ branches_above(feeder.index[other.bus]))

    assert [alternative.proven for alternative in ranked] == [True] * 4
    assert ranked[0].total == pytest.approx(LOWEST_COST, rel=2e-5)
    for better, worse in itertools.combinations(ranked, 2):
        assert better.total < worse.total
        assert any(all(distance(new, old) >= 3 for old in better.units) for new in worse.units)


def test_real_sites_keep_their_terms():
    result = solve("real-sites")
    sizes = {unit.bus: unit.size_kw for unit in result.units}
    assert sizes["8"] == pytest.approx(600)
    assert sizes["24"] == pytest.approx(2400)
    assert not sizes.keys() & {"30", "31", "32"}
    assert all(size == pytest.approx(50 * round(size / 50)) for size in sizes.values())
    invested = sum(40_000 + kw * (900 if bus == "24" else 1036.49) for bus, kw in sizes.items())
    assert result.finance.investment == pytest.approx(invested)
    assert invested <= 4e6 < invested + 50 * 1036.49


@pytest.mark.slow
def test_inverters_supply_reactive_power_up_to_their_power_factor():
    result = solve("reactive-power")
    producing = result.dispatch.query("p_kw > 1")
    ratio = producing["q_kvar"].abs() / producing["p_kw"]
    assert ratio.max() == pytest.approx(math.tan(math.acos(0.9)), rel=1e-4)
    assert result.cost.objective < 0.995 * LOWEST_OBJECTIVE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("label", "overrides", "count", "v_min"),
    [
        ("0.90 | None", {"limits.v_min_pu": 0.9, "compensators.max_units": 0}, 0, 0.9),
        ("0.90 | Two", {"limits.v_min_pu": 0.9}, 2, 0.9),
        ("0.95 | Two", {}, 2, 0.95),
        (
            "0.95 | One, of up to 10,000 kvar",
            {"compensators.max_units": 1, "compensators.max_kvar": 10_000},
            1,
            0.95,
        ),
    ],
)
def test_a_voltage_limit_costs_what_the_docs_say(label, overrides, count, v_min):
    result = solve("compensators", overrides)
    assert len(result.compensators) == count
    assert result.voltages["v_pu"].min() >= v_min - 1e-6
    assert result.cost.total == documented_cost(label)


@pytest.mark.parametrize("count", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_fewer_than_two_compensators_cannot_hold_the_voltage(count):
    solve("compensators", {"compensators.max_units": count}, "infeasible")


def test_the_dc_feeder_draws_power_over_voltage():
    result = solve("dc-feeder")
    head = result.branches.query("from_bus == 'converter'")
    assert result.units
    assert list(head["i_a"]) == pytest.approx(list(head["p_kw"].abs() / 1.5), abs=1e-3)
    assert result.branches["q_kvar"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("limit", "eased", "steps"),
    [
        ("export", {"limits.export_kw": 1201}, 1),
        ("pv_size", {"pv.sites.depot.max_kw": 2001}, 1),
        ("current", {"feeder.rating_scale": 1.001}, 0.05),
        ("v_max", {"limits.v_max_pu": 1.03001}, 0.001),
    ],
)
def test_easing_what_binds_saves_its_worth(limit, eased, steps):
    result = solve("what-binds")
    (worth,) = (binding.worth for binding in result.binding if binding.limit == limit)
    saved = result.cost.total - solve("what-binds", eased).cost.total
    assert worth > 1
    assert saved / steps == pytest.approx(worth, rel=0.02)


@pytest.mark.slow
def test_mppt_curtails_nothing_and_beats_the_best_published_plan():
    result = pvsize.solve("examples/mppt")
    assert result.verification.passed
    assert result.energy.curtailed_kwh == pytest.approx(0, abs=1)
    assert result.periods["substation_kw"].min() == pytest.approx(0, abs=0.1)
    assert result.bound.lower <= result.cost.total <= 2_699_741


@pytest.mark.slow
def test_time_of_use_prices_reach_the_finance_figures():
    result = solve("time-of-use")
    assert result.currency == "EUR"
    assert result.finance.npv > 0
    assert result.finance.avoided_co2_t_per_year > 0


@pytest.mark.slow
def test_weighted_days_fill_one_year_unevenly():
    hours = solve("weighted-days").periods.groupby("day")["hours_per_year"].sum()
    assert len(hours) == 4
    assert hours.nunique() > 1
    assert hours.sum() == pytest.approx(8760)


@pytest.mark.slow
def test_a_battery_pays_under_a_demand_charge_and_not_without():
    result, plants_alone = solve("battery"), solve("battery", {"storage.max_units": 0})
    assert len(result.storage) == 1
    assert result.cost.total < 0.97 * plants_alone.cost.total
    assert result.periods["substation_kw"].max() < 0.6 * plants_alone.periods["substation_kw"].max()
    assert solve("battery", {"economics.demand_charge_per_kw_month": 0}).storage == []
