import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.reports.page import render_page
from pvsize.reports.sweep_page import sweep_page
from tests.pages.reading import HOSTILE, Document, without_figures
from tests.pages.samples import sweep_of


def figures(sweep):
    return {exhibit.name: exhibit.figure for exhibit in sweep_page(sweep).exhibits}


def points(one):
    return [(x, y) for x, y in zip(one.x, one.y, strict=True) if np.isfinite(y)]


def test_cost_and_capacity_are_drawn_against_each_key_with_the_others_held():
    drawn = figures(sweep_of(beta=[1, 0], pv__max_kw=[500, 800]))
    cost = {one.label: points(one) for one in drawn["cost-beta"].series}
    assert cost == {
        "pv.max_kw = 500": [(0, 1020), (1, 1000)],
        "pv.max_kw = 800": [(0, 1030), (1, 1010)],
    }
    capacity = drawn["capacity-pv.max_kw"]
    assert points(capacity.series[1]) == [(500, 102), (800, 103)]
    assert capacity.x.label == "pv.max_kw (kW)"
    assert drawn["cost-beta"].y.label == "Cost (EUR a year)"


def test_a_large_grid_draws_every_run_once_in_few_colours():
    sweep = sweep_of(("a", "b"), beta=range(10), pv__max_kw=range(10), pv__max_units=range(5))
    chart = figures(sweep)["cost-beta"]
    assert [one.label for one in chart.series] == ["a", "b"]
    costs = sorted(y for one in chart.series for _, y in points(one))
    assert costs == [run["total"] for run in sweep["runs"]]


def test_values_that_are_not_numbers_become_categories():
    sweep = sweep_of(pv__candidates=[None, ["2", "3"], {"a": 1}])
    assert figures(sweep)["cost-pv.candidates"].x.categories == ["null", '["2", "3"]', '{"a": 1}']


def test_buses_are_counted_among_the_plans_of_one_feeder():
    sweep = sweep_of(("north", "south"), beta=[0, 1, 2])
    sweep["runs"][0] |= {"status": "failed", "buses": [], "total": None}
    drawn = figures(sweep)
    assert drawn["buses-1"].y.categories == ("3", "7")
    assert drawn["buses-1"].series[0].notes == ["2 of 2", "1 of 2"]
    assert drawn["buses-2"].series[0].values == pytest.approx([100, 100 / 3])
    assert {"buses-1", "buses-2"} <= figures(sweep_of(feeder__path=["a.m", "b.m"])).keys()


def test_two_files_with_one_name_stay_apart():
    sweep = sweep_of(("x/net", "y/net"), beta=[0, 1])
    for run in sweep["runs"]:
        run["name"] = "net"
    labels = [one.label for one in figures(sweep)["cost-beta"].series]
    assert labels == ["x/net.yaml", "y/net.yaml"]


def test_currencies_never_share_an_axis():
    sweep = sweep_of(("north", "south"), beta=[0, 1])
    for run in sweep["runs"][2:]:
        run["currency"] = "COP"
    chart = figures(sweep)["cost-beta-2"]
    assert chart.y.label == "Cost (COP a year)"
    assert [one.label for one in chart.series] == ["south"]


def test_runs_without_a_plan_are_listed_with_their_reasons_and_not_drawn():
    sweep = sweep_of(beta=[0, 1, 2, 3, 4])
    for run in sweep["runs"][1:3]:
        run |= {"status": "failed", "reason": "the worker was killed", "run": None}
    sweep["runs"][3] |= {"status": "pending", "run": None}
    page = without_figures(sweep_page(sweep))
    assert page.row("2-3") == ["failed", "2", "The worker was killed."]
    assert page.row("north") == ["2", "100 to 104 kW", "1,000 to 1,040 EUR", "960 to 1,000 EUR"]
    assert "2 runs failed" in page.text[:100]
    assert points(figures(sweep)["cost-beta"].series[0]) == [(0, 1000), (4, 1040)]
    assert page.values_of("href")[1:] == ["run-0/report.html", "run-4/report.html"]


def test_another_device_gets_a_column_only_where_a_run_builds_it():
    sweep = sweep_of(beta=[0, 1])
    assert "Compensation (kvar)" not in without_figures(sweep_page(sweep)).text
    sweep["runs"][1]["compensator_kvar"] = 1250.0
    page = without_figures(sweep_page(sweep))
    assert dict(zip(page.row("Run"), page.row("2"), strict=True))["Compensation (kvar)"] == "1,250"


def test_names_stay_text_and_links_stay_inside_the_folder():
    sweep = sweep_of(HOSTILE, **{HOSTILE[2]: HOSTILE[:2]})
    folders = ["../x", "javascript:alert(1)", "//host", "..", '"><b>#?', "a\\b", "", None]
    for run, folder in zip(sweep["runs"], folders, strict=True):
        run |= {"run": folder, "buses": list(HOSTILE), "currency": HOSTILE[0]}
    page = Document(render_page(sweep_page(sweep)))
    assert page.tags <= Document(render_page(sweep_page(sweep_of(("a", "b"), x=["c", "d"])))).tags
    assert page.values_of("href")[1:] == ["%22%3E%3Cb%3E%23%3F/report.html"]
    assert all(name in page.text for name in HOSTILE[:3])
    assert not any("/" in name for name in figures(sweep))


values = st.none() | st.booleans() | st.floats(-1e9, 1e9) | st.integers(0, 9) | st.text(max_size=3)


@given(
    st.dictionaries(st.sampled_from("abcd"), st.lists(values, min_size=1, max_size=2)),
    st.lists(st.sampled_from(["optimal", "feasible", "infeasible", "failed"]), min_size=1),
)
@settings(max_examples=40)
def test_any_grid_lists_every_run(vary, statuses):
    sweep = sweep_of(**vary)
    for run, status in zip(sweep["runs"], statuses, strict=False):
        run["status"] = status
    rows = without_figures(sweep_page(sweep)).rows[-len(sweep["runs"]) :]
    assert [row[-6] for row in rows] == [run["status"] for run in sweep["runs"]]
