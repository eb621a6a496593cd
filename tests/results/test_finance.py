import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.planning.assembly.finance import internal_rate, payback_years
from tests.results.cases import chain, plan_of, result_of, study_of


def lossless_result(economics, pv_kw=500, compensator_kvar=0):
    """Every kWh of PV then saves exactly one kWh: 1,825,000 a year from 500 kW."""
    study = study_of({"economics": economics, "compensators.max_units": 1}, chain(ohms=0j))
    return result_of(study, plan_of(study, {"b": pv_kw}, {"c": compensator_kvar}))


@settings(max_examples=40)
@given(st.sampled_from([0, 0.03, 0.1, 0.5]), st.floats(-0.1, 0.15), st.integers(1, 60))
def test_npv_annualised_is_the_saving(rate, escalation, years):
    economics = {"discount_rate": rate, "price_escalation": escalation, "years": years}
    study = study_of({"economics": economics | {"export_price": 0.04}, "limits.export_kw": 900})
    result = result_of(study, plan_of(study, {"c": 1500}))
    recovery = rate / (1 - (1 + rate) ** -years) if rate else 1 / years
    assert result.finance.npv * recovery == pytest.approx(result.cost.baseline - result.cost.total)


def test_figures_match_a_cash_flow_written_out_year_by_year():
    finance = lossless_result({"emission_kg_per_kwh": 0.4}).finance
    kwh, invested = 1_825_000, 518_245
    cash = [-invested] + [kwh * (0.139 * 1.02**year - 0.0019) for year in range(1, 21)]
    (growth,) = (root.real for root in np.roots(cash) if root.imag == 0 and root.real > 0)
    discounted_kwh = sum(kwh / 1.1**year for year in range(1, 21))
    assert finance.investment == pytest.approx(invested)
    assert finance.npv == pytest.approx(sum(flow / 1.1**year for year, flow in enumerate(cash)))
    assert finance.irr == pytest.approx(growth - 1)
    assert finance.payback_years == pytest.approx(np.interp(0, np.cumsum(cash), range(21)))
    assert finance.lcoe_per_kwh == pytest.approx(invested / discounted_kwh + 0.0019)
    assert finance.avoided_co2_t_per_year == pytest.approx(730)


def test_discounting_at_the_irr_leaves_no_saving():
    irr = lossless_result({}).finance.irr
    cost = lossless_result({"discount_rate": irr}).cost
    assert cost.total == pytest.approx(cost.baseline, rel=1e-10)


def test_compensators_count_in_the_investment_but_not_in_the_lcoe():
    alone, both = lossless_result({}).finance, lossless_result({}, compensator_kvar=100).finance
    assert both.investment - alone.investment == pytest.approx(12_738)
    assert both.lcoe_per_kwh == pytest.approx(alone.lcoe_per_kwh)


def test_building_nothing_has_no_rates():
    finance = lossless_result({}, pv_kw=0).finance
    assert (finance.investment, finance.npv) == (0, 0)
    assert finance.irr is finance.payback_years is finance.lcoe_per_kwh is None
    assert finance.avoided_co2_t_per_year is None


@pytest.mark.parametrize(
    ("investment", "inflows", "irr", "payback"),
    [
        (100, [110], 0.1, 100 / 110),
        (100, [50, 50], 0, 2),
        (100, [0, 25], -0.5, None),
        (100, [-10, 132], 0.1, 1 + 110 / 132),
        (100, [-1, -1], None, None),
        (100, [0, 0], None, None),
        (100, [230, -132], None, 100 / 230),  # both 10 % and 20 % solve it
        (0, [5, 5], None, None),
        (1e6, [1e-9] * 100, -0.28306, None),
    ],
)
def test_irr_and_payback_at_the_edges(investment, inflows, irr, payback):
    inflows = np.array(inflows, float)
    assert internal_rate(investment, inflows) == pytest.approx(irr, abs=1e-5)
    assert payback_years(investment, inflows) == pytest.approx(payback)
