"""Samples are named as such in every result and atop every page, until they are replaced."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.inputs.preparation.prepare import prepare_study
from pvsize.inputs.scenario.keys import all_keys, annotation_at, section_of
from pvsize.planning.assembly.provenance import warning_details
from pvsize.reports.plan_sections.labels import LABELS, label_of
from tests.profiles.samples import meter_kw, stamps_from

SCENARIO = "study/scenario.yaml"
OWN_PRICES = {"economics.energy_price": 0.2, "economics.pv_capex_per_kw": 900}


def run(line):
    outcome = CliRunner().invoke(main, line.split())
    assert outcome.exit_code == 0, outcome.output
    return outcome


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init study")


def samples(overrides=None, scenario=SCENARIO, priced=True):
    study = prepare_study(pvsize.load_scenario(scenario, overrides))
    details = warning_details(study, priced=priced)
    return {each.place: each.message for each in details if each.code == "invented_input"}


def test_each_sample_is_named_until_it_is_replaced():
    assert list(samples()) == ["feeder.path", "profile.path", *OWN_PRICES]
    assert list(samples(priced=False)) == ["feeder.path", "profile.path"]
    assert list(samples({"economics.energy_price": 0.2}))[2:] == ["economics.pv_capex_per_kw"]
    day = pd.read_csv("study/profile.csv")
    day.to_csv("study/profile.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert "the demand and the sun are invented" in samples()["profile.path"]
    day.assign(demand=day["demand"] ** 2).to_csv("study/profile.csv", index=False)
    assert "the sun is invented" in samples()["profile.path"]
    (day ** [1, 2, 2]).to_csv("study/profile.csv", index=False)
    Path("study/feeder.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\ns,a,1,1,300,0")
    assert samples(OWN_PRICES) == {}
    assert list(samples(OWN_PRICES | {"upgrades.invented": True})) == ["upgrades"]


def test_the_sun_that_stands_in_beside_a_meter():
    stamps = stamps_from("2023-06-14 00:30", 2)
    pd.DataFrame({"time": stamps, "kW": meter_kw(48)}).to_csv("meter.csv", index=False)
    run("init metered --profile meter.csv")
    found = samples(scenario="metered/scenario.yaml")
    assert "solar.csv" in found["profile.solar_path"] and "profile.path" not in found


def test_a_published_study_is_not_invented_but_an_examples_curves_are():
    assert samples(scenario="ieee33") == {}
    assert list(samples(scenario="weighted-days")) == ["profile.path"]


def test_the_profiles_screen_json_and_page():
    assert run(f"profile {SCENARIO} --out seen").stdout.startswith("Invented ")
    top = Path("seen/profile.html").read_text("utf-8").partition("<h1>")[0]
    assert "the sun are invented" in top and "on invented inputs" in top
    details = json.loads(run(f"profile {SCENARIO} --json").stdout)["warning_details"]
    assert [each["code"] for each in details] == ["invented_input"] * 2


def test_every_key_has_a_label_of_its_own():
    keys = [".".join(key) for key in all_keys() if not section_of(annotation_at(key))]
    labels = [label_of(key, "EUR") for key in keys]
    assert len(set(labels)) == len(keys) and not any("{" in label for label in labels)
    assert label_of("pv.later_key", "EUR") == "Pv: later key" and "pv.later_key" not in LABELS


@pytest.mark.parametrize(
    ("command", "file", "count"),
    [
        ("solve", "summary.json", 4),
        ("hosting", "hosting.json", 2),
        pytest.param("sweep --vary beta=0,1 --jobs 1", "sweep.json", 4, marks=pytest.mark.slow),
    ],
)
def test_every_study_says_so_on_its_screen_in_its_json_and_above_its_headline(command, file, count):
    screen = " ".join(
        run(f"{command} {SCENARIO} --set pv.candidates=[mill,depot] --out out").output.split()
    )
    top, _, rest = next(Path("out").glob("*.html")).read_text("utf-8").partition("<h1>")
    for text in (screen, top, Path("out", file).read_text("utf-8")):
        assert "the sun are invented" in text
    assert top.count("put your own") == count and "put your own" not in rest
    if command == "solve":
        assert "because exports earn nothing" in screen and "because exports earn nothing" in rest
        assert '<tr><td class="l"></td>' not in rest.partition("<h2>Assumptions")[2]
