import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pvsize.core.coded import Coded
from pvsize.core.result import Bound
from pvsize.outputs.files import load_result, write_result
from pvsize.reports.charts.render import to_svg
from pvsize.reports.charts.style import INK
from pvsize.reports.plan_page import plan_page, render_plan_page
from tests.pages.reading import HOSTILE, Document, number, outlines, reader, without_figures
from tests.pages.samples import days, full_result, large_result
from tests.results import cases
from tests.results.cases import GIVEN, chain, plan_of, result_of, study_of


def read(result):
    return without_figures(plan_page(result))


def figure(result, name):
    return next(one.figure for one in plan_page(result).exhibits if one.name == name)


def series(chart, label):
    return next(one for one in chart.series if one.label == label)


def test_the_page_leads_with_the_decision_and_the_saving():
    result = cases.verified_result()
    saving = f"{result.cost.baseline - result.cost.total:,.0f}"
    page = read(result)
    assert f"Build 700 kW of PV at buses b and c, and save {saving} USD a year" in page.text[:200]
    assert page.row("b")[:3] == ["PV plant", "600.0 kW", f"{600 * 1036.49:,.0f}"]
    assert page.row("Total")[1] == "700.0 kW"


def test_the_costs_and_the_energy_add_up_as_printed():
    page = read(full_result())
    parts = (
        "Energy, net of export revenue",
        "Investment, as an annuity",
        "Operation and maintenance",
    )
    for column in range(3):

        def cell(label, column=column):
            return number(page.row(label)[column])

        assert sum(map(cell, parts)) == pytest.approx(cell("Annual cost"), abs=2)
        used = cell("Demand") + cell("Lost in the feeder")
        assert used == pytest.approx(cell("Bought") + cell("From the new PV"), abs=2)


def test_the_day_shows_the_feeders_demand_and_what_is_curtailed():
    chart = figure(full_result(), "power")
    svg = to_svg(chart)
    drawn = reader(svg, "y")(outlines(svg, stroke=INK)[0][::2, 1])
    assert drawn == pytest.approx(1200 * cases.DEMAND, abs=2)
    curtailed = series(chart, "Curtailed")
    assert curtailed.low[:-1:2] == pytest.approx(0.8 * 600 * cases.SOLAR)
    assert curtailed.high[:-1:2] == pytest.approx(600 * cases.SOLAR)


def test_voltages_are_shown_before_and_after_when_the_sun_matters_most():
    result = cases.verified_result()
    chart, noon = figure(result, "voltage-by-bus"), result.voltages.query("period == 2")
    assert series(chart, "With the plan").y == pytest.approx(noon["v_pu"])
    assert series(chart, "Without the plan").y == pytest.approx(noon["baseline_v_pu"])
    assert series(chart, "Limits").value == 0.9
    assert "The upper limit, 1.1 pu, is off the scale" in read(result).text
    over_time = figure(result, "voltage-by-time").series
    assert [one.value for one in over_time if one.label == "Limits"] == [0.9, 1.1]


def test_a_bus_with_its_own_limit_shows_it():
    result = cases.verified_result(**{"limits.buses": {"b": {"v_min_pu": 0.93}}})
    limit = series(figure(result, "voltage-by-bus"), "Limits")
    assert limit.y[2::2].tolist() == [0.9, 0.93, 0.9]
    assert "The lower limit differs from bus to bus" in read(result).text


def test_loading_is_a_share_of_the_rating_or_else_in_amperes():
    rated, unrated = full_result(), cases.verified_result()
    chart = figure(rated, "loading")
    assert list(chart.x.categories) == ["s-a"]
    peak = rated.verification.max_loading_percent
    assert series(chart, "With the plan").values == pytest.approx([peak])
    assert "2 branches have no rating" in read(rated).text
    amperes = series(figure(unrated, "loading"), "Without the plan").values
    assert amperes[2] == pytest.approx(np.hypot(400, 100) / (10 * 3**0.5), rel=0.04)


def test_every_optional_part_appears():
    result = full_result()
    page, second = read(result), result.alternatives[1]
    assert page.row("2")[0] == "a: 250 kW"
    assert page.row("2")[2::2] == [f"{second.extra_cost:+,.0f}", "not proven"]
    assert ["c", "Compensator", "120.0 kvar", f"{120 * 127.38:,.0f}", "", ""] in page.rows
    assert page.row("Export limit") == ["substation", "2", "1 kW", "41.5"]
    assert page.row("Net present value")[1] == f"{result.finance.npv:,.0f} USD"
    avoided = result.finance.avoided_co2_t_per_year
    assert number(page.row("Avoided CO₂")[1]) == pytest.approx(avoided, abs=0.5)
    assert page.row("Annual cost (USD)")[2] == "+1,000"
    assert "understate its annual cost by 0.42 %" in page.text
    assert "The proof is for the typical days" in page.text
    assert "A warning about s." in page.text
    assert ["Lowest power factor", "pv.min_power_factor", "0.8"] in page.rows
    reactive = figure(result, "reactive-power")
    assert series(reactive, "PV").y[:-1:2] == pytest.approx(0.2 * 600 * cases.SOLAR)
    assert series(reactive, "Compensation").y[:-1] == pytest.approx(60)


def test_a_plan_that_breaks_limits_over_the_year_is_flagged_at_the_top():
    result, broken = full_result(), cases.infeasible_result().verification.violations
    replay = result.replay.model_copy(update={"violated_periods": 17, "violations": broken})
    page = read(result.model_copy(update={"replay": replay}))
    assert "Violates limits over the year" in page.text[:100]
    assert "a limit is violated in 17 periods" in page.text
    assert page.row("Lower voltage limit")[0] == "bus c"


def test_an_open_gap_is_never_called_optimal():
    study = study_of()
    plan = plan_of(study, {"c": 500})
    bound = Bound(lower=result_of(study, plan).cost.objective - 5000, gap=0.005)
    text = read(result_of(study, plan, "feasible", "time limit", bound=bound)).text
    assert "No other can gain more than 5,000 USD a year (gap: 0.50 %)" in text
    assert "stopped at its time limit" in text
    assert "Proven optimal" not in text and "counts as optimal" not in text


def test_an_infeasible_page_shows_where_and_when_and_recommends_nothing():
    result = cases.infeasible_result()
    page = read(result)
    assert "No plan meets the limits" in page.text[:100]
    assert page.row("Lower voltage limit")[:2] == ["bus c", "period 3 (hour 16)"]
    assert "Build" not in page.text and "saving" not in page.text
    assert set(figure(result, "feeder").sites[-1].notes) == {"b", "c"}


def test_with_nothing_built_there_is_no_before_and_after():
    study = study_of({"limits.v_min_pu": 0.98})
    result = result_of(study, plan_of(study, {}), "infeasible")
    assert [one.label for one in figure(result, "loading").series] == ["With nothing built"]
    assert "hour 16, when voltage is furthest outside" in read(result).text


def test_a_failed_run_says_why_and_claims_no_proof():
    text = read(
        result_of(
            study_of(), None, "failed", "error", cause=Coded("solver_failed", "Ipopt crashed")
        )
    ).text
    assert "No verified plan was found Why Ipopt crashed." in text
    assert "does not prove that none exists" in text


@pytest.mark.parametrize(
    ("size_kw", "words"),
    [
        (500, "This plan, 500 kW of PV at bus c, saves"),
        (0, "The feeder meets its limits with nothing built"),
        (3000, "This plan violates the feeder's limits"),
    ],
)
def test_a_given_plan_is_priced_without_a_claim_that_it_is_best(size_kw, words):
    study = study_of()
    text = read(result_of(study, plan_of(study, {"c": size_kw}), bound=GIVEN)).text
    assert words in text and "optimal" not in text.lower()


def test_a_plan_that_costs_more_does_not_claim_a_saving():
    result = cases.verified_result(**{"economics.pv_capex_per_kw": 9000})
    extra = result.cost.total - result.cost.baseline
    assert f"at an extra cost of {extra:,.0f} USD" in read(result).text


@pytest.mark.parametrize("ohms", [25 + 25j, 400 + 400j])
@pytest.mark.filterwarnings("error")
def test_periods_with_no_power_flow_leave_gaps(ohms):
    study = study_of(builder=chain(ohms=ohms))
    result = result_of(study, plan_of(study, {"c": 500}), bound=GIVEN)
    assert result.periods["substation_kw"].isna().any()
    html = render_plan_page(result)
    assert Document(html).row("Power flow")[0] == "feeder"
    assert "nan" not in html.replace("maintenance", "")


@pytest.mark.filterwarnings("error")
def test_a_single_period_fills_the_day():
    chart = figure(full_result(profile=days(1, 1)), "power")
    assert series(chart, "Demand").x[:2].tolist() == list(chart.x.limits)


def test_every_day_is_drawn_on_one_scale_and_weighed():
    result = full_result(profile=days(9, 12))
    charts = [one.figure for one in plan_page(result).exhibits if one.name.startswith("power")]
    names = [name for chart in charts for _, name in chart.x.ticks]
    assert names == result.periods["day"].unique().tolist()
    assert len(charts) == 2 and charts[0].y == charts[1].y
    assert read(result).row("2023-03-09")[:2] == ["97-108", f"{365 * 9 / 45:.1f}"]


@pytest.mark.parametrize(
    ("file", "role", "caveat"),
    [
        ("profiles/medellin-fitted.csv", "profile", "is not measured"),
        ("feeders/ieee69-3891kw.csv", "feeder", "is an inference"),
    ],
)
def test_a_caveat_follows_the_bundled_data_and_not_its_name(file, role, caveat):
    result, bundled = cases.verified_result(), Path(__file__).parents[2] / file

    def page(name, content):
        inputs = {role: hashlib.sha256(content).hexdigest()}
        provenance = {"scenario": {role: {"path": name}}, "inputs": inputs}
        return read(result.model_copy(update={"provenance": provenance})).text

    assert caveat in page("renamed.csv", bundled.read_bytes())
    assert caveat not in page(bundled.name, b"the user's own")


def test_names_stay_text_and_the_page_loads_nothing():
    result = full_result(HOSTILE, **{"economics.currency": "<i>{0}"})
    html = render_plan_page(result)
    page = Document(html)
    assert page.tags == Document(render_plan_page(full_result())).tags
    assert "script" not in page.tags
    assert page.values_of("href") == ["data:,"] and not page.values_of("src")
    ids = page.values_of("id")
    assert len(set(ids)) == len(ids) and set(page.values_of("xlink:href")) <= {f"#{i}" for i in ids}
    assert "url(" not in html and "@import" not in html
    assert all(name in page.text for name in HOSTILE[:3])
    assert "{{7*7}}&\\x1b\\u202e" in page.text and "\x1b" not in html and "\u202e" not in html


def test_a_stored_result_gives_the_same_page(tmp_path):
    result = full_result(("007", "NA", "=1+1", "1.10"))
    write_result(result, tmp_path)
    assert render_plan_page(load_result(tmp_path)) == (tmp_path / "report.html").read_text("utf-8")


def test_the_order_of_a_tables_rows_changes_nothing():
    result = full_result()
    tables = ("periods", "voltages", "branches", "dispatch")
    shuffled = {name: getattr(result, name).sample(frac=1, random_state=1) for name in tables}
    assert render_plan_page(result.model_copy(update=shuffled)) == render_plan_page(result)


def test_a_large_feeder_keeps_its_tree_and_a_page_that_can_be_mailed():
    result = large_result(500, 12)
    diagram, branches = figure(result, "feeder"), result.branches.query("period == 1")
    drawn = {(diagram.buses[diagram.parent[bus]], diagram.buses[bus]) for bus in range(1, 500)}
    assert drawn == set(zip(branches["from_bus"], branches["to_bus"], strict=True))
    assert len(render_plan_page(result)) < 250_000


def test_matplotlib_loads_only_for_a_page(tmp_path):
    code = (
        "import atexit, sys; from pvsize.cli.main import main;"
        "atexit.register(lambda: print(sorted({'matplotlib', 'pyomo'} & set(sys.modules))));"
        "main(sys.argv[1:])"
    )

    def loaded(*arguments):
        run = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True)
        return run.stdout.decode().splitlines()[-1]

    plan = ["ieee33", "--plan", "13:500", "--set", "pv.dispatch=mppt"]
    assert loaded("evaluate", *plan, "--no-report", "--out", tmp_path) in ("[]", "['pyomo']")
    assert loaded("report", tmp_path) == "['matplotlib']"
