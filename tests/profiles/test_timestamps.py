import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from pvsize.inputs.profiles import read_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from tests.profiles.samples import dated, hours_of, read, stamps_from, warned

LEAP_DAYS = stamps_from("2024-02-28", 4)


def assert_periods(profile, stamps, table):
    assert profile.day == tuple(stamps.strftime("%Y-%m-%d"))
    assert_allclose(profile.hour, hours_of(stamps))
    assert_allclose(profile.demand, table["demand"])
    assert profile.daily_hours.sum() == pytest.approx(24)


@pytest.mark.parametrize(
    "written",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y-%m-%dT%H:%MZ", "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M",
        "%a, %B %d, %Y %I:%M %p", "%Y%m%d%H%M", "%Y%m%d:%H%M", "%Y-%m-%d %H:%M:%S-05:00",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59", "%Y-%m-%d %H:%M UTC",
    ],
)  # fmt: skip
def test_ways_to_write_a_timestamp(tmp_path, written):
    table = dated(LEAP_DAYS, written)
    assert_periods(read(tmp_path, table), LEAP_DAYS, table)


@pytest.mark.parametrize(
    "columns",
    [
        {"date": LEAP_DAYS.strftime("%d/%m/%Y"), "time": LEAP_DAYS.strftime("%H:%M")},
        {"date": LEAP_DAYS.strftime("%Y-%m-%d"), "hour": LEAP_DAYS.hour + 1},
        {"year": 2024, "month": LEAP_DAYS.month, "day": LEAP_DAYS.day, "hour": LEAP_DAYS.hour},
        {"time": (LEAP_DAYS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
        {"time": (LEAP_DAYS - pd.Timestamp("1970-01-01")) // pd.Timedelta(seconds=1)},
        {"": LEAP_DAYS},
        {"start": LEAP_DAYS, "end": LEAP_DAYS + pd.Timedelta(hours=1)},
        {"timestamp": LEAP_DAYS + pd.Timedelta(hours=1)},
        {"timestamp": LEAP_DAYS + pd.Timedelta(minutes=30)},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_ways_to_lay_out_time(tmp_path, columns):
    curves = dated(LEAP_DAYS).drop(columns="timestamp")
    table = pd.DataFrame(columns).join(curves)
    assert_periods(read(tmp_path, table), LEAP_DAYS, table)


def test_a_workbook_of_dates(tmp_path):
    table = dated(LEAP_DAYS).assign(timestamp=LEAP_DAYS)
    table.to_excel(tmp_path / "meter.xlsx", index=False)
    assert_periods(read_profile(ProfileSpec(path=tmp_path / "meter.xlsx")), LEAP_DAYS, table)


def test_an_ambiguous_date_order_is_asked_for(tmp_path):
    stamps = stamps_from("2023-02-01", 3)
    table = dated(stamps, "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"line 2.*'01/02/2023'.*profile.date_order"):
        read(tmp_path, table)
    assert_periods(read(tmp_path, table, date_order="dmy"), stamps, table)
    with pytest.raises(InputError, match="periods are missing"):
        read(tmp_path, table, date_order="mdy")


CLOCK_CHANGES = [
    ("Europe/Berlin", "2023-03-25"), ("Europe/Berlin", "2023-10-28"),
    ("America/New_York", "2023-03-11"), ("America/New_York", "2023-11-04"),
    ("Australia/Adelaide", "2023-04-01"), ("America/Santiago", "2023-04-01"),
    ("Europe/Dublin", "2023-10-28"),
]  # fmt: skip


@settings(max_examples=60)
@given(
    change=st.sampled_from(CLOCK_CHANGES),
    step=st.sampled_from(["h", "15min"]),
    label=st.sampled_from(["start", "end", "end by the old clock", "offset", "utc"]),
    newest_first=st.booleans(),
)
def test_daylight_saving_keeps_every_period(tmp_path_factory, change, step, label, newest_first):
    zone, start = change
    stamps = stamps_from(start, 3, step, zone)
    length = stamps[1] - stamps[0]
    written = {
        "start": stamps.tz_localize(None),
        "end": (stamps + length).tz_localize(None),
        "end by the old clock": stamps.tz_localize(None) + length,
        "offset": stamps,
        "utc": stamps.tz_convert("UTC"),
    }[label]
    table = dated(stamps).assign(timestamp=written)
    saved = table[::-1] if newest_first else table
    keys = {} if label == "offset" else {"timezone": zone}
    assert_periods(read(tmp_path_factory.mktemp("year"), saved, **keys), stamps, table)


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(("zone", "start"), CLOCK_CHANGES)
def test_daylight_saving_without_a_zone_keeps_the_wall_clock(tmp_path, zone, start, step):
    profile = read(tmp_path, dated(stamps_from(start, 3, step, zone)))
    assert_allclose(profile.hour, hours_of(stamps_from(start, 3, step)))
    assert (np.diff(profile.demand) > 0).all()
    assert warned(profile, "daylight saving")


def test_a_clock_without_daylight_saving_in_a_zone_with_it(tmp_path):
    table = dated(stamps_from("2023-03-25", 3))
    assert warned(read(tmp_path, table, timezone="Europe/Berlin"), "skip that time")


def test_gaps_are_filled_and_named(tmp_path):
    table = dated(stamps_from("2023-06-01", 12))
    holed = table.drop(index=range(200, 224)).astype(object)
    holed.loc[30, "demand"] = "n/a"
    profile = read(tmp_path, holed, typical_days=12)
    assert profile.demand[30] == pytest.approx(table["demand"][30])
    assert_allclose(profile.demand[200:224], table["demand"][32:56])
    assert_allclose(profile.solar, table["solar"])
    assert warned(
        profile,
        "25 of 288 periods have no demand; the longest gap lasts 24 h from 2023-06-09 08:00",
    )
    assert warned(profile, "not a whole number of years")


def test_repeated_rows_are_dropped_only_if_they_agree(tmp_path):
    table = dated(LEAP_DAYS)
    profile = read(tmp_path, pd.concat([table, table[10:14]]))
    assert_periods(profile, LEAP_DAYS, table)
    assert warned(profile, "4 rows repeat")
    with pytest.raises(InputError, match=r"line 98.*same time"):
        read(tmp_path, pd.concat([table, table[10:11].assign(demand=1)]))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("2024-02-30 05:00", "not a date"),
        ("2024-02-28 25:00", "no valid time"),
        ("2024-02-28 05:20", "uneven steps"),
        ("2024-02-28 05:00+01:00", "UTC offset"),
        ("9024-02-28 05:00", "periods are missing"),
        ("Total", "not a date"),
        ("", "not a date"),
    ],
)
def test_a_bad_timestamp_is_named(tmp_path, cell, message):
    table = dated(LEAP_DAYS)
    table.loc[5, "timestamp"] = cell
    with pytest.raises(InputError, match=f"line 7, column 'timestamp'.*{message}"):
        read(tmp_path, table)


def test_too_little_data_is_refused(tmp_path):
    table = dated(LEAP_DAYS)
    with pytest.raises(InputError, match="At most 20%"):
        read(tmp_path, table.assign(demand=table["demand"][:60]))
    with pytest.raises(InputError, match="cover 10 h"):
        read(tmp_path, table[:10])
    with pytest.raises(InputError, match="several rows a day"):
        read(tmp_path, table[::24])


def test_an_unknown_zone_suggests_one(tmp_path):
    with pytest.raises(InputError, match=r"profile.timezone.*America/Bogota"):
        read(tmp_path, dated(LEAP_DAYS), timezone="Bogotá")


def test_dates_with_weights_are_representative_days(tmp_path):
    days = [
        dated(stamps_from(start, 1)).assign(weight=w)
        for start, w in (("2023-01-15", 1), ("2023-07-15", 3))
    ]
    profile = read(tmp_path, pd.concat(days))
    assert_allclose(profile.daily_hours, [0.25] * 24 + [0.75] * 24)


@pytest.mark.parametrize("hours", [8760, 8784])
def test_counted_hours_are_a_year(tmp_path, hours):
    table = dated(stamps_from("2024-01-01", hours // 24)).drop(columns="timestamp")
    year = read(tmp_path, table.assign(hour=range(1, hours + 1))).year
    assert_allclose(year.demand, table["demand"])
    assert (year.day[0], year.day[-1], year.hour[-1]) == ("01-01", "12-31", 23)


@settings(max_examples=150)
@given(
    st.integers(0, 47),
    st.sampled_from(["timestamp", "demand"]),
    st.text("0123456789-+:./ TZe,mar²", max_size=22),
)
def test_a_damaged_cell_is_read_or_refused(tmp_path_factory, row, column, cell):
    table = dated(LEAP_DAYS[:48]).astype(object)
    table.loc[row, column] = cell
    try:
        profile = read(tmp_path_factory.mktemp("damaged"), table)
    except InputError as error:
        assert error.place
    else:
        assert np.isfinite(profile.demand).all()
