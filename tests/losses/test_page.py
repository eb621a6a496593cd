import pvsize
from pvsize.reports.plan_page import render_plan_page


def test_a_page_at_nominal_load_names_no_period_beside_its_voltages():
    page = render_plan_page(pvsize.evaluate("ieee33-losses", {6: 2500}))
    assert "0.9038 pu (bus 18)" in page
    assert "all periods" not in page and "The lines are for" not in page
