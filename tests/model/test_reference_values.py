"""The values of an independent implementation, on the fitted curve and the paper's parameters."""

import pytest

import pvsize
from pvsize.core.pricing import capital_recovery_factor, escalation_sum
from pvsize.inputs.scenario.schema import Economics

BASELINES = {"ieee33": 3_700_485.52, "ieee69": 3_792_600.16, "ieee69-3891kw": 3_877_729.36}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("feeder", "beta", "units", "objective", "total"),
    [
        ("ieee33", 0, 3, 2_596_012.84, 2_596_013),
        ("ieee33", 0.5, 3, 2_635_956.16, 2_596_027),
        ("ieee33", 1, 3, 2_675_882.82, 2_596_034),
        ("ieee33", 1, 1, 3_122_290.75, 3_028_754),
        ("ieee33", 1, 2, 2_693_626.42, 2_604_221),
        ("ieee33", 1, 4, 2_672_921.15, 2_595_457),
        ("ieee69", 0, 3, 2_659_028.62, 2_659_029),
        ("ieee69", 1, 3, 2_741_392.43, 2_659_403),
        ("ieee69-3891kw", 0, 3, 2_719_391.11, 2_719_391),
        pytest.param("ieee69-3891kw", 0.5, 3, 2_760_787.74, 2_719_728, marks=slow),
        pytest.param("ieee69-3891kw", 1, 3, 2_801_844.84, 2_719_735, marks=slow),
    ],
)
def test_the_reference_optima_are_reached_and_proven(feeder, beta, units, objective, total):
    result = pvsize.solve(feeder, overrides={"beta": beta, "pv.max_units": units})
    assert result.status == "optimal" and len(result.units) == units
    assert result.cost.objective == pytest.approx(objective, rel=2e-5)
    assert result.cost.total == pytest.approx(total, rel=2e-4)
    assert result.cost.baseline == pytest.approx(BASELINES[feeder], abs=0.01)
    assert result.bound.lower <= objective + 0.01 and result.bound.gap <= 1e-5
    assert result.verification.passed and result.verification.max_mismatch_pu < 1e-8
    assert result.verification.max_cone_slack_pu < 1e-6
    first_objective = result.search.incumbents[0][1]
    assert first_objective == pytest.approx(objective, rel=1e-3)


@pytest.mark.parametrize(
    ("feeder", "best_published"),
    [("ieee33", 2_699_741), pytest.param("ieee69-3891kw", 2_825_950, marks=slow)],
)
def test_mppt_is_no_dearer_than_the_best_published_plan(feeder, best_published):
    result = pvsize.solve(feeder, overrides={"beta": 0, "pv.dispatch": "mppt", "solver.gap": 0.01})
    assert result.cost.total <= best_published
    assert result.status == "optimal" and result.bound.gap <= 0.01
    assert result.bound.gap == pytest.approx(1 - result.bound.lower / result.cost.objective)
    assert result.dispatch.p_kw.tolist() == pytest.approx(result.dispatch.available_kw.tolist())
    assert result.periods.substation_kw.min() > -0.01


def test_the_papers_factors():
    assert capital_recovery_factor(Economics()) == pytest.approx(0.1174596248, abs=1e-10)
    assert escalation_sum(Economics()) == pytest.approx(9.9338231971, abs=1e-10)


def test_zero_rates_spread_costs_evenly():
    economics = Economics(discount_rate=0, price_escalation=0, years=8)
    assert (capital_recovery_factor(economics), escalation_sum(economics)) == (1 / 8, 8)
