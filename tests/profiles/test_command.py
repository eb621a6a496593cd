"""`pvsize profile`, and the same figures on a plan's page."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

import pvsize
from pvsize.cli.main import main
from pvsize.reports.plan_page import render_plan_page
from tests.profiles.samples import meter_kw, stamps_from, sun_day

KW = meter_kw(96)
YIELD = sun_day()["solar"].sum() * 365


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stamps = stamps_from("2023-06-14", 2, "30min")
    pd.DataFrame({"time": stamps, "kWh": KW / 2}).to_csv("meter.csv", index=False)
    sun_day(11).to_csv("sun.csv", index=False)
    pd.DataFrame({"hour": [0, 12], "price (ct/kWh)": [10, 20]}).to_csv("price.csv", index=False)
    (tmp_path / "feeder.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar\ns,a,1,1,3000,0")
    (tmp_path / "scenario.yaml").write_text(
        "feeder: {path: feeder.csv, base_kv: 11}\npv: {max_units: 1}\n"
        "profile: {path: meter.csv, solar_path: sun.csv, price_path: price.csv, "
        "timezone: Europe/Rome}"
    )


def run(line, **settings):
    return CliRunner(**settings).invoke(main, ["profile", *line.split()])


@pytest.mark.parametrize(
    ("line", "scale"),
    [
        ("meter.csv --solar sun.csv --price price.csv --timezone Europe/Rome", 1),
        ("scenario.yaml", 2),
    ],
)
def test_the_figures(line, scale):
    facts = json.loads(run(f"{line} --json").stdout)
    (scaled,) = (each for each in facts.pop("warning_details") if each["code"] == "peak_scaled")
    assert (scaled["place"], scaled["subject"]) == ("meter.csv", "profile")
    assert "peaks at 1,500 kW" in scaled["message"] and scaled["message"] in facts.pop("warnings")
    demand, sun, price = facts.pop("curves")
    assert (demand["file"], sun["curve"], price["unit"]["value"]) == (
        "meter.csv",
        "solar",
        "ct/kWh",
    )
    assert {
        key: tuple(each.values()) for key, each in demand.items() if isinstance(each, dict)
    } == {
        "column": ("kWh", "assumed", "name and values"),
        "unit": ("kWh", "stated", "header"),
        "clock": ("Europe/Rome", "stated", "scenario"),
        "step": ("30 min", "stated", "timestamps"),
        "stamped_at": ("start", "assumed", "first timestamp"),
    }
    assert facts == pytest.approx(
        {
            "first_day": "2023-06-14",
            "last_day": "2023-06-15",
            "days": 2,
            "periods": 96,
            "step_h": 0.5,
            "peak_pu": 1,
            "peak_kw": 1500 * scale,
            "peak_day": "2023-06-14",
            "peak_hour": 16,
            "load_factor": KW.mean() / 1500,
            "energy_kwh": KW.mean() * 8760 * scale,
            "yield_kwh_per_kw": YIELD,
            "solar_noon_h": 12,
            "mean_import_price": 0.15,
            "mean_export_price": None,
        }
    )


@pytest.mark.parametrize(
    ("line", "shown", "absent"),
    [
        ("meter.csv", "1,500.0 kW (1.00 pu, 2023-06-14, 16:00)", "Solar"),
        ("sun.csv", "11:00", "Peak"),
        ("--solar sun.csv", "11:00", "Peak"),
        ("price.csv", "0.1500", "Peak"),
        ("--price price.csv", "▁" * 24 + "█" * 24, "Solar"),
    ],
)
def test_one_file_alone(line, shown, absent):
    text = run(line).stdout
    assert shown in text
    assert absent not in text


def test_the_table_says_what_was_assumed():
    rows = [line.split() for line in run("meter.csv").stdout.splitlines()]
    assert ["in", "meter.csv", "Unit", "kWh", "stated", "(header)"] in rows
    assert ["Clock", "local", "time", "assumed", "(no", "zone", "given)"] in rows


def test_the_picture_on_a_code_page():
    assert "_" * 24 + "#" * 24 in run("price.csv", charset="cp1252").stdout


def test_a_day_labelled_by_its_ends_has_the_same_noon():
    sun_day().assign(hour=range(1, 25)).to_csv("sun.csv", index=False)
    assert json.loads(run("sun.csv --json").stdout)["solar_noon_h"] == pytest.approx(12)


def test_the_page(tmp_path):
    assert run("scenario.yaml --out seen").exit_code == 0
    page = (tmp_path / "seen" / "profile.html").read_text("utf-8")
    assert page.count("<svg") == 6
    assert "peaks at 1,500 kW" in page


@pytest.mark.parametrize("line", ["", "absent.csv", "feeder.csv", "meter.csv --timezone Rom"])
def test_bad_input(line):
    outcome = run(line)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith("Error: ")


def test_a_bundled_name_needs_no_subfolder():
    assert "Mean import price" in run("time-of-use").output


def test_a_plans_page_shows_the_yield_and_the_noon():
    result = pvsize.evaluate("scenario.yaml", {"a": 100})
    assert result.profile.yield_kwh_per_kw * 100 == pytest.approx(result.energy.pv_kwh)
    assert result.provenance["inputs"].keys() >= {"profile", "solar", "price"}
    page = render_plan_page(result)
    assert f"{YIELD:,.0f} kWh/kW" in page
    assert "12:00" in page and "kWh (assumed)" in page
