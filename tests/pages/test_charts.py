import itertools
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize.reports.charts.chart import Axis, Band, Bars, Chart, Line, Points, Rule
from pvsize.reports.charts.export import pdf_of
from pvsize.reports.charts.feeder_map import BusValues, FeederMap, Sites
from pvsize.reports.charts.render import to_svg
from pvsize.reports.charts.style import BLUE, GREEN, ORANGE, SHADES, SILVER, VERMILION, WHITE
from pvsize.reports.charts.text import fitted, text_width
from pvsize.reports.charts.ticks import scale_of
from pvsize.reports.charts.tree_grid import place_on_grid
from tests.pages.reading import number, outlines, reader, texts

trees = st.lists(st.integers(0, 1000), max_size=45).map(
    lambda draws: [-1, *(bus if draw % 2 else draw % (bus + 1) for bus, draw in enumerate(draws))]
)


def test_a_line_and_a_limit_read_back_against_the_printed_ticks():
    x, y = [1, 2.5, 7], [0.93, 1.01, 0.97]
    svg = to_svg(Chart("", Axis("x"), Axis("y"), [Line("", x, y, BLUE), Rule("", 1.05)]))
    (line,), (rule,) = outlines(svg, stroke=BLUE), outlines(svg, stroke=VERMILION)
    assert reader(svg, "x")(line[:, 0]) == pytest.approx(x, abs=0.01)
    assert reader(svg, "y")(line[:, 1]) == pytest.approx(y, abs=2e-4)
    assert reader(svg, "y")(rule[:, 1]) == pytest.approx(1.05, abs=2e-4)


def test_a_logarithmic_axis_reads_back():
    y = [300, 2, 0.04]
    svg = to_svg(Chart("", Axis("x"), Axis("y", log=True), [Line("", [1, 2, 3], y, BLUE)]))
    (line,) = outlines(svg, stroke=BLUE)
    assert 10 ** reader(svg, "y", np.log10)(line[:, 1]) == pytest.approx(y, rel=0.01)


def test_a_count_has_whole_ticks():
    svg = to_svg(Chart("", Axis("", integer=True), Axis("", ["a"]), [Bars("", [1])]))
    assert texts(svg) == ["0", "1", "a"]


def test_a_stack_grows_both_ways_from_zero():
    series = [Bars("", [30], BLUE), Bars("", [-20], ORANGE), Bars("", [15], GREEN)]
    svg = to_svg(Chart("", Axis("x"), Axis("", categories=["only"]), series, stacked=True))
    for colour, span in ((BLUE, (0, 30)), (ORANGE, (-20, 0)), (GREEN, (30, 45))):
        ends = reader(svg, "x")(outlines(svg, fill=colour)[0][:, 0])
        assert (ends.min(), ends.max()) == pytest.approx(span, abs=0.05)


def test_missing_values_leave_gaps():
    x, y = range(7), [1, 2, None, 3, 4, np.inf, np.nan]
    series = [Line("", x, y, BLUE), Band("", x, [0] * 7, y, ORANGE)]
    svg = to_svg(Chart("", Axis("x"), Axis("y"), series))
    assert [len(run) for run in outlines(svg, stroke=BLUE)] == [2, 2]
    assert [np.ptp(reader(svg, "x")(run[:, 0])).round(1) for run in outlines(svg, fill=ORANGE)] == [
        1,
        1,
    ]


@given(
    st.lists(st.floats(-1e11, 1e11) | st.just(np.nan), max_size=5), st.booleans(), st.integers(3, 8)
)
def test_ticks_cover_the_values_and_say_where_they_are(values, zero, count):
    drawn = SimpleNamespace(get_data_interval=lambda: values)
    (low, high), ticks = scale_of(Axis("", zero=zero), drawn, count)
    slack = 1e-5 * (high - low)
    known = [value for value in values if np.isfinite(value)] + [0] * zero
    assert all(low - slack <= value <= high + slack for value in known)
    assert 2 <= len(ticks) <= 2 * count + 1
    for place, text in ticks:
        assert number(text) == pytest.approx(place, abs=slack)


@given(st.text(st.characters(exclude_categories=()), max_size=60))
@settings(max_examples=10, deadline=None)
def test_any_text_gives_well_formed_svg(name):
    name += "\ufffe"
    chart = Chart(name, Axis(name, [name]), Axis("y"), [Bars(name, [1], notes=[name])])
    diagram = FeederMap(name, ["s", name], [-1, 0], [Sites(name, {name: "1 kW"})])
    assert "y" in texts(to_svg(chart))
    assert any(text.endswith(": 1 kW") for text in texts(to_svg(diagram)))


def test_a_long_name_keeps_both_its_ends():
    short = fitted("Substation North feeder 12 pole 0457", 120)
    assert short.startswith("Subst") and short.endswith("0457") and text_width(short) <= 120


@given(trees)
def test_no_branch_touches_another_except_at_a_shared_bus(parent):
    place = list(zip(*place_on_grid(parent), strict=True))
    assert len(set(place)) == len(parent)
    passed_by = {spot: bus for bus, spot in enumerate(place)}
    for bus in range(1, len(parent)):
        (column, start), (next_column, end) = place[parent[bus]], place[bus]
        assert next_column == column + 1
        for row in range(min(start, end), max(start, end) + 1):
            assert passed_by.setdefault((column, row), parent[bus]) == parent[bus]


def test_a_very_deep_feeder_is_one_row():
    assert set(place_on_grid(range(-1, 19_999)).row) == {0}


@given(trees, st.randoms(use_true_random=False))
@settings(max_examples=12, deadline=None)
def test_plants_get_labels_that_stay_in_the_figure_and_apart(parent, random):
    names = [f"bus{bus}" for bus in range(len(parent))]
    plants = dict.fromkeys(random.sample(names[1:], min(3, len(names) - 1)), "1,200 kW")
    svg = to_svg(FeederMap("", names, parent, [Sites("PV", plants)]))
    assert {text for text in texts(svg) if ":" in text} == {f"{bus}: 1,200 kW" for bus in plants}
    frame, *boxes = (np.array([box.min(0), box.max(0)]) for box in outlines(svg, fill=WHITE))
    assert len(boxes) == len(plants)
    assert all((box >= frame[0]).all() and (box <= frame[1]).all() for box in boxes)
    for one, other in itertools.combinations(boxes, 2):
        assert (one[1] <= other[0]).any() or (other[1] <= one[0]).any()


def test_buses_are_coloured_by_the_class_that_the_legend_gives_their_value():
    values = BusValues("Capacity (kW)", {"a": 2000, "b": 500, "c": 499, "d": np.nan}, [500, 1500])
    svg = to_svg(FeederMap("", "sabcd", [-1, 0, 1, 2, 3], colours=values))
    labels = ["under 500", "500 to 1,500", "1,500 or more"]
    assert texts(svg)[-4:] == ["Capacity (kW):", *labels]
    low, middle, high = re.findall("fill: (#\\w+)", svg[svg.index("Capacity") :])[::2]
    branches = [outlines(svg, stroke=colour)[0][0, 0] for colour in (high, middle, low, SILVER)]
    assert np.diff(branches) == pytest.approx(branches[1] - branches[0], abs=0.1)
    assert branches[1] > branches[0] and low == SHADES[0]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([7, 7, 7], ["7.00"]),
        ([0, 0, 1234], ["under 1,200", "1,200 or more"]),
        ([10, 20, np.inf], ["under 20", "20 or more"]),
        ([np.nan] * 3, []),
    ],
)
def test_classes_are_fitted_to_the_values(values, labels):
    colours = BusValues("kW", dict(zip("abc", values, strict=True)))
    words = texts(to_svg(FeederMap("", "sabc", [-1, 0, 1, 2], colours=colours)))
    assert words[words.index("Substation") + 2 :] == labels


def test_a_map_to_scale_keeps_angles_and_has_north_up():
    positions = np.array([(5000, 100), (5300, 100), (5300, 500)])
    svg = to_svg(FeederMap("", "sab", [-1, 0, 1], positions=positions))
    east, north = (line[-1] - line[0] for line in outlines(svg, stroke=SILVER))
    assert np.array([east, north]) / east[0] == pytest.approx(
        np.array([(1, 0), (0, -4 / 3)]), abs=1e-3
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("y", [[], [None], [0], [5, 5], [1e-9, 1e15]])
def test_a_chart_with_little_to_show_is_still_drawn(y, log):
    series = [Points("_first", range(len(y)), y)]
    assert "_first" in texts(to_svg(Chart("", Axis("x", integer=True), Axis("y", log=log), series)))


NAMED = Chart("Title", Axis("Bus", ["$x$", "$\\oops$", "北"]), Axis("kW"), [Bars("<b>", [1, 2, 3])])


def test_the_users_matplotlib_settings_and_threads_change_nothing_and_are_kept():
    plain = to_svg(NAMED)
    own = {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight", "svg.fonttype": "path"}
    with matplotlib.rc_context(own), ThreadPoolExecutor(3) as pool:
        assert set(pool.map(to_svg, [NAMED] * 3)) == {plain}
        assert {key: matplotlib.rcParams[key] for key in own} == own
    assert {"$x$", "$\\oops$", "北", "<b>"} <= set(texts(plain))


def test_pdf_is_repeatable_with_embedded_outline_fonts_at_column_width():
    pdf = pdf_of(NAMED)
    assert pdf == pdf_of(NAMED)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(7.2 * 72)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")
def test_pdf_holds_the_same_words_as_svg_and_reads_none_as_a_formula():
    run = subprocess.run(["pdftotext", "-", "-"], input=pdf_of(NAMED), capture_output=True)
    assert set(texts(to_svg(NAMED))) - {"北"} <= set(run.stdout.decode().split())
