"""A scenario written for the first release keeps its meaning."""

from pathlib import Path

import pytest

from pvsize import load_scenario
from pvsize.inputs.preparation import prepare_study

FOLDER = Path(__file__).parent / "format1"


def test_the_stored_scenario_means_what_it_did():
    study = prepare_study(load_scenario(FOLDER))
    feeder, pv, base = study.feeder, study.pv, study.feeder.base_kva
    terms = {
        name: pytest.approx(
            [pv.min_size[j] * base, pv.max_size[j] * base, pv.capex[j] / base, pv.fixed_cost[j]]
        )
        for name, j in feeder.index.items()
        if pv.allowed[j]
    }
    assert terms == {
        "1.10": [100, 300, 900, 8000],
        "no": [50, 500, 950, 5000],
        "7": [50, 500, 950, 5000],
    }
    assert [study.v_min[feeder.index[bus]] for bus in ("no", "7")] == [0.97, 0.94]
    assert study.profile.demand_q.tolist() == [0.4, 0.7, 0.9, 1]
    assert (study.scenario.name, study.scenario.solver.gap) == ("format one", 0.0001)
    assert study.warnings == ()


def test_the_defaults_of_format_1():
    scenario = load_scenario(FOLDER / "base.yaml")
    defaults = load_scenario({"feeder": scenario.feeder, "profile": scenario.profile})
    pv, limits, economics, solver = (
        defaults.pv,
        defaults.limits,
        defaults.economics,
        defaults.solver,
    )
    assert defaults.beta == 1
    assert (pv.max_units, pv.min_kw, pv.max_kw, pv.dispatch) == (3, 0, 2400, "curtail")
    assert (limits.v_min_pu, limits.v_max_pu, limits.export_kw) == (0.9, 1.1, 0)
    assert (economics.energy_price, economics.export_price) == (0.139, 0)
    assert (economics.discount_rate, economics.price_escalation) == (0.1, 0.02)
    assert (economics.years, economics.days_per_year) == (20, 365)
    assert (economics.pv_capex_per_kw, economics.pv_om_per_kwh) == (1036.49, 0.0019)
    assert (solver.name, solver.gap, solver.time_limit_s) == ("auto", 1e-5, 600)
