import json
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

from pvsize.cli.main import main
from pvsize.core.atomic import WriteError
from pvsize.outputs.files import check_result_folder, load_result, write_result
from pvsize.outputs.geojson import geojson_text
from pvsize.reports.geography import geography_of
from pvsize.reports.plan_page import plan_page
from tests.results.cases import verified_result

NAN = (np.nan, np.nan)
DEGREES = [(10.70, 59.91), (10.72, 59.91), None, (10.72, 59.92)]
METRES = [(500100, 6640000), (500300, 6640000), None, (500300, 6640200)]
NAMES = ["007", "=a", "b", '"ø"']


def evaluated(folder, points):
    """A chain of four buses, with a plant on the one that has no coordinates and on the last."""
    quoted = ['"{}"'.format(name.replace('"', '""')) for name in NAMES]
    lines = [f"{a},{b},1,1,400,100,100" for a, b in pairwise(quoted)]
    header = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,i_max_a"
    (folder / "feeder.csv").write_text("\n".join([header, *lines]), "utf-8")
    places = [f"{bus},{at[0]},{at[1]}" for bus, at in zip(quoted, points, strict=True) if at]
    (folder / "buses.csv").write_text("\n".join(["bus,x,y", *places]), "utf-8")
    (folder / "study.yaml").write_text(
        "extends: ieee33\nfeeder: {path: feeder.csv, bus_path: buses.csv}\npv: {dispatch: mppt}\n"
    )
    plan = 'b:200,"""ø"":100"'
    command = ["evaluate", folder / "study.yaml", "--plan", plan, "--out", folder / "out"]
    run = CliRunner().invoke(main, [*map(str, command), "--no-report"], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return folder / "out"


def feeder_exhibit(folder):
    return next(one for one in plan_page(load_result(folder)).exhibits if one.name == "feeder")


def test_the_plan_is_written_where_it_lies_and_drawn_there_from_the_stored_result(tmp_path):
    out = evaluated(tmp_path, DEGREES)
    document = json.loads((out / "plan.geojson").read_text("utf-8"))
    assert document.keys() == {"type", "features"}
    found = [(one["geometry"], one["properties"]) for one in document["features"]]
    plants = {
        row["bus"]: (tuple(shape["coordinates"]), row["size_kw"], row.get("placed_at"))
        for shape, row in found
        if shape["type"] == "Point"
    }
    assert plants == {"b": (DEGREES[1], 200, "=a"), '"ø"': (DEGREES[3], 100, None)}
    (shape, first), _ = (pair for pair in found if pair[0]["type"] == "LineString")
    assert shape["coordinates"] == [[10.70, 59.91], [10.72, 59.91]] and first["from_bus"] == "007"
    peak = load_result(out).verification.max_loading_percent
    assert first["peak_loading_percent"] == pytest.approx(peak, abs=0.01)

    exhibit = feeder_exhibit(out)
    east, _, north = np.diff(exhibit.figure.positions, axis=0)
    # At 60 degrees north, two degrees of longitude are as long as one of latitude.
    assert east[0] == pytest.approx(north[1], rel=0.01)
    assert "north up" in exhibit.caption and "lack of coordinates: 1." in exhibit.caption


def test_coordinates_that_are_not_degrees_are_kept_and_said_to_be_so(tmp_path):
    out = evaluated(tmp_path, METRES)
    document = json.loads((out / "plan.geojson").read_text("utf-8"))
    assert "not longitude and latitude" in document["description"]
    assert document["crs"]["properties"]["name"].startswith("LOCAL_CS")
    assert [500300, 6640200] in [one["geometry"]["coordinates"] for one in document["features"]]
    assert "not longitude and latitude" in feeder_exhibit(out).caption


def test_a_result_without_coordinates_removes_the_stale_map_but_never_the_users(tmp_path):
    out = evaluated(tmp_path, METRES)
    write_result(verified_result(), out, report=False)
    assert not list(out.glob("*.geojson")) and not (out / "bus_positions.csv").exists()
    assert feeder_exhibit(out).figure.positions is None
    (out / "plan.geojson").write_text("mine")
    with pytest.raises(WriteError, match=r"plan\.geojson"):
        check_result_folder(out)


def test_a_source_without_coordinates_lies_at_the_nearest_bus_that_has_them():
    coordinates = np.array([NAN, NAN, (9, 9), (1, 2), NAN])
    geography = geography_of("sabcd", [-1, 0, 1, 0, 3], coordinates, False)
    assert geography.points.tolist() == [[1, 2], [1, 2], [9, 9], [1, 2], [1, 2]]


def test_a_few_placed_buses_make_no_map():
    coordinates = np.array([(0, 0), (1, 1), *[NAN] * 48])
    assert geography_of(range(50), range(-1, 49), coordinates, False).positions() is None
    assert geography_of(range(48), range(-1, 47), coordinates[2:], False) is None


def test_a_figure_that_does_not_exist_is_null():
    geography = geography_of("sa", [-1, 0], np.array([(0.0, 0), (1, 1)]), False)
    text = geojson_text(geography, [("a", {"kw": np.inf, "pu": np.float64("nan")})])
    assert json.loads(text)["features"][0]["properties"] == {"bus": "a", "kw": None, "pu": None}
