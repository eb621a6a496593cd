import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from pvsize.inputs.profiles import price_warnings, read_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.schema import Economics
from pvsize.network.builder import FeederBuilder
from tests.profiles.samples import day, demand_at, read, sun_at, warned


@settings(max_examples=30)
@given(st.sampled_from([1, 2, 5, 24, 48, 72, 96]), st.sampled_from([0, 0.5, 1]), st.randoms())
def test_any_even_step_in_any_row_order(tmp_path_factory, periods, first, random):
    hours = (np.arange(periods) + first) * 24 / periods
    table = day(hours).assign(hour=hours.round(2))
    rows = list(range(1, periods))
    random.shuffle(rows)
    profile = read(tmp_path_factory.mktemp("day"), table.iloc[[0, *rows]])
    assert_allclose(profile.daily_hours, np.full(periods, 24 / periods))
    assert_allclose(profile.demand, demand_at(hours))
    assert_allclose(profile.demand_q, profile.demand)
    assert_allclose(profile.solar, sun_at(hours))
    assert profile.year is None


@pytest.mark.parametrize("written", ["%H:%M", "%H:%M:%S", "%I:%M %p", "%Hh%M"])
@pytest.mark.parametrize("first", [0, 0.5])
def test_clock_times(tmp_path, written, first):
    hours = np.arange(48) / 2 + first
    clock = (pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h")).strftime(written)
    profile = read(tmp_path, day(hours).assign(hour=clock))
    assert_allclose(profile.hour, hours)
    assert_allclose(profile.solar, sun_at(hours))


def test_a_spreadsheet_export_reads_like_the_clean_file(tmp_path):
    clean = day(demand_q=0.25)
    messy = clean.set_axis(["Hour", "Load (pu)", "PV", "Demand Q"], axis=1)
    path = tmp_path / "export.csv"
    path.write_text("Typical day;;\n\n" + messy.to_csv(sep=";", decimal=",", index=False), "utf-16")
    profile = read_profile(ProfileSpec(path=path))
    for name in clean:
        assert_allclose(getattr(profile, name), clean[name])
    assert not profile.warnings


def test_a_workbook_with_time_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes only"])
    sheet = book.create_sheet("curves")
    sheet.append(["Time", "Demand", "Solar"])
    for hour in range(1, 25):
        sheet.append([datetime.timedelta(hours=hour), hour / 24, 0.5])
    book.save(tmp_path / "day.xlsx")
    profile = read_profile(ProfileSpec(path=tmp_path / "day.xlsx"))
    assert_allclose(profile.demand, profile.hour / 24)
    assert_allclose(profile.hour, range(1, 25))


def with_cell(column, value):
    table = day().astype(object)
    table.loc[3, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (day(demand=np.linspace(40, 100, 24)), r"line 25, column 'demand'.*percent"),
        (day(solar=sun_at(range(24)) * 100), r"column 'solar'.*percent"),
        (day().rename(columns={"demand": "Demand (%)"}), "in percent"),
        (with_cell("demand", "38%"), r"line 5, column 'demand'.*percent"),
        (with_cell("demand", "NaN"), r"line 5, column 'demand'.*not a finite number"),
        (with_cell("solar", "inf"), r"line 5, column 'solar'.*not a finite number"),
        (with_cell("solar", ""), r"line 5, column 'solar'.*empty"),
        (with_cell("demand", -0.2), r"line 5.*negative"),
        (with_cell("solar", -0.2), r"line 5.*negative"),
        (with_cell("hour", 4.5), r"line 5, column 'hour'.*uneven"),
        (with_cell("hour", 3), r"line 5.*also at line 4"),
        (day().drop(index=7), r"line 9.*hour 9 follows 7"),
        (day(range(6, 19)), "must cover 24 h.*cover 13 h"),
        (day(range(25)), "0 and 24 are the same time"),
        (day(range(1, 49)), "must cover 24 h.*cover 48 h"),
        (day(range(5, 29)), "outside 0 to 24"),
        (day().drop(columns="solar"), "no 'solar' column"),
        (day().drop(columns="demand"), "no 'demand' column"),
        (day().drop(columns="hour"), "no header names"),
        (day(load=1), "both give demand"),
        (day().iloc[:0], "no rows"),
        (day().rename(columns={"demand": "demand (V)"}), "unit 'v'.*profile.columns"),
        (day(np.arange(2880) / 120), "the limit is 2,000"),
    ],
)
def test_bad_days_name_the_file_place_and_cause(tmp_path, table, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, table)
    assert caught.value.file == str(tmp_path / "demand.csv")


def test_a_misspelt_column_is_named(tmp_path):
    assert warned(read(tmp_path, day(export_prize=1)), "'export_prize'")


def two_days(first=73, second=292):
    return pd.concat(
        [day(day="winter", weight=first), day(day="summer", weight=second, demand=0.5)],
        ignore_index=True,
    )


@pytest.mark.parametrize("weights", [(73, 292), (0.2, 0.8), (20, 80), (1, 4)])
def test_weights_are_shares_of_the_year(tmp_path, weights):
    profile = read(tmp_path, two_days(*weights))
    assert_allclose(profile.daily_hours, [0.2] * 24 + [0.8] * 24)
    assert profile.label(30) == "period 31 (summer, hour 7)"
    assert warned(profile, "add up to 5") == (weights == (1, 4))


def test_a_day_and_weight_written_once(tmp_path):
    table = two_days().astype(object)
    table.loc[table["hour"] > 1, ["day", "weight"]] = ""
    assert_allclose(read(tmp_path, table).daily_hours, [0.2] * 24 + [0.8] * 24)


def test_interleaved_days_without_weights(tmp_path):
    profile = read(tmp_path, two_days().drop(columns="weight").sort_values(["hour", "day"]))
    assert_allclose(profile.demand[:24], 0.5)
    assert_allclose(profile.daily_hours, 0.5)
    assert warned(profile, "count equally")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (two_days(0, 1), "above zero"),
        (two_days("", 1), "no weight"),
        (two_days(np.arange(1, 25), 1), "line 3.*differs"),
        (two_days().iloc[:-1], "day 'summer' must cover 24 h"),
        (two_days().drop(index=range(25, 48, 2)), "same step"),
        (two_days().drop(columns="day"), "'day' column"),
    ],
)
def test_bad_weighted_days(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("import_price", 1),
        ("Price (EUR/MWh)", 1e3),
        ("import_price_eur_mwh", 1e3),
        ("price [ct/kWh]", 100),
        ("price (CHF/kWh)", 1),
    ],
)
def test_prices_may_be_zero_or_negative(tmp_path, header, scale):
    prices = np.linspace(-0.05, 0.18, 24)
    profile = read(tmp_path, day(export_price=0, **{header: prices * scale}))
    assert_allclose(profile.import_price, prices, atol=1e-12)
    assert_allclose(profile.export_price, 0)
    assert not price_warnings(profile, Economics())


def test_an_unlabelled_price_per_mwh_is_warned_of(tmp_path):
    assert "per MWh" in price_warnings(read(tmp_path, day(price=90)), Economics())[0]


@pytest.fixture
def feeder():
    builder = FeederBuilder(base_kv=11)
    for bus, load_class in (("a", "Homes"), ("b", "Light industry"), ("c", "")):
        builder.add_branch("source", bus, 1, 1)
        builder.add_load(bus, 100, 50, load_class)
    return builder.build()


def first_period_kva(profile, feeder):
    load = profile.load(feeder)[0] * feeder.base_kva
    return [load[feeder.index[bus]] for bus in "abc"]


def test_each_class_follows_its_own_curve(tmp_path, feeder):
    curves = {"demand_homes": 0.2, "Demand: Light Industry": 0.4, "demand_q_light_industry": 0.1}
    profile = read(tmp_path, day(demand=1, **curves), feeder=feeder)
    assert_allclose(first_period_kva(profile, feeder), [20 + 10j, 40 + 5j, 100 + 50j])
    assert not profile.warnings


def test_classes_that_do_not_match_are_named(tmp_path, feeder):
    profile = read(tmp_path, day(demand_hmoes=0.2), feeder=feeder)
    assert warned(profile, "'hmoes' are not used")
    assert warned(profile, "'Homes', 'Light industry' follow")
    with pytest.raises(InputError, match="no curve for"):
        read(tmp_path, day(demand_homes=0.2).drop(columns="demand"), feeder=feeder)


@pytest.mark.parametrize(
    ("header", "scale"), [("demand_kw", 1), ("Load [MW]", 1e-3), ("Zähler (kWh)", 0.5)]
)
def test_measured_power_is_scaled(tmp_path, header, scale):
    hours = np.arange(48) / 2
    table = day(hours, solar_kw=sun_at(hours) * 40, **{header: demand_at(hours) * 1000 * scale})
    table = table.drop(columns=["demand", "solar"])
    by_peak = read(tmp_path, table)
    assert_allclose(by_peak.demand, demand_at(hours) / 0.9)
    assert warned(by_peak, "peaks at 900 kW")
    assert warned(by_peak, "profile.solar_base_kw")
    stated = read(tmp_path, table, demand_base_kw=2000, solar_base_kw=50)
    assert_allclose(stated.demand, demand_at(hours) / 2)
    assert_allclose(stated.solar, sun_at(hours) * 0.8)
    assert not stated.warnings


def test_measured_reactive_power_keeps_its_power_factor(tmp_path, feeder):
    table = day(demand_kw=150, demand_q_kvar=30).drop(columns="demand")
    profile = read(tmp_path, table, feeder=feeder, demand_base_kw=300)
    assert sum(first_period_kva(profile, feeder)) == pytest.approx(150 + 30j)


def test_columns_under_other_names(tmp_path):
    table = day(Sonne=0.5).rename(columns={"hour": "Stunde", "demand": "Last"})
    names = {"hour": "Stunde", "demand": "last", "solar": "Sonne"}
    assert_allclose(read(tmp_path, table, columns=names).solar, 0.5)
    with pytest.raises(InputError, match="names 'Blind'"):
        read(tmp_path, table, columns=names | {"demand_q": "Blind"})
    with pytest.raises(InputError, match="'sun' is not a profile column"):
        read(tmp_path, table, columns={"sun": "Sonne"})
