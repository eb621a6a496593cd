"""What a limit is worth, against solving again with that limit moved."""

from dataclasses import replace

import numpy as np
import pytest

from pvsize.network.power_flow import power_flow
from pvsize.planning.steps import solve_study
from tests.solvers.trees import random_study


def with_key(study, section, key, change):
    terms = getattr(study.scenario, section)
    terms = terms.model_copy(update={key: getattr(terms, key) + change})
    return replace(study, scenario=study.scenario.model_copy(update={section: terms}))


def eased(study, binding, amount):
    """The study with the limit eased by `amount` of the binding's own unit."""
    feeder = study.feeder
    per_unit = amount / feeder.base_kva
    here = np.array(feeder.buses) == binding.where.replace("-", " ").split()[-1]

    def larger(siting):
        return replace(siting, max_size=siting.max_size + per_unit * here)

    def rated(**changes):
        return replace(study, feeder=replace(feeder, **changes))

    return {
        "v_min": lambda: replace(study, v_min=study.v_min - 0.01 * amount * here),
        "v_max": lambda: replace(study, v_max=study.v_max + 0.01 * amount * here),
        "current": lambda: rated(i_max=feeder.i_max + amount / feeder.base_amperes * here),
        "substation": lambda: rated(substation_s_max=feeder.substation_s_max + per_unit),
        "pv_size": lambda: study.with_sitings(pv=larger(study.pv)),
        "compensator_size": lambda: study.with_sitings(
            compensators=larger(study.sitings["compensators"])
        ),
        "export": lambda: with_key(study, "limits", "export_kw", amount),
        "total_size": lambda: with_key(study, "pv", "max_total_kw", amount),
        "budget": lambda: with_key(study, "economics", "budget", amount),
    }[binding.limit]()


def with_a_small_substation():
    study = random_study(3, (), 5, economics={"pv_capex_per_kw": 6000})
    peak = np.abs(power_flow(study.feeder, study.profile.net_load(study.feeder)).substation).max()
    return replace(study, feeder=replace(study.feeder, substation_s_max=0.85 * peak))


CASES = {
    "v_min": (lambda: random_study(0, ("v_min",), 6), 1e-3),
    "v_max": (lambda: random_study(23, ("v_max",), 6), 1e-3),
    "current": (lambda: random_study(45, ("current",), 6), 0.01),
    "substation": (with_a_small_substation, 0.5),
    "pv_size": (lambda: random_study(1, (), 6, pv={"max_kw": 500}), 0.5),
    "compensator_size": (
        lambda: random_study(1, ("compensators",), 6, compensators={"max_kvar": 100}),
        0.5,
    ),
    "export": (lambda: random_study(1, ("export",), 6, pv={"max_kw": 9000}), 0.5),
    "total_size": (lambda: random_study(1, (), 6, pv={"max_total_kw": 900}), 0.5),
    "budget": (lambda: random_study(1, (), 6, economics={"budget": 900_000}), 500),
}


@pytest.mark.parametrize("limit", CASES)
def test_the_worth_of_a_limit_is_the_slope_of_the_objective(limit):
    make, step = CASES[limit]
    study = make()
    result = solve_study(study)
    binding = max((each for each in result.binding if each.limit == limit), key=lambda b: b.worth)
    chosen = np.isin(study.feeder.buses, [unit.bus for unit in result.units])
    study = study.with_sitings(pv=replace(study.pv, allowed=chosen))
    tighter, looser = (
        solve_study(eased(study, binding, amount)).cost.objective for amount in (-step, step)
    )
    assert binding.worth > 0
    assert binding.worth == pytest.approx((tighter - looser) / (2 * step), rel=2e-3)


@pytest.mark.parametrize(("budget", "binds"), [(1_000_000, True), (9_000_000, False)])
def test_a_budget_binds_when_it_leaves_no_room_for_a_module(budget, binds):
    study = random_study(1, (), 5, pv={"module_kw": 300}, economics={"budget": budget})
    result = solve_study(study)
    assert result.finance.investment < 0.99 * budget
    assert [each.worth for each in result.binding if each.limit == "budget"] == [None] * binds
