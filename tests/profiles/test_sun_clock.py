"""The sun lands on the right hour, whatever its file's clock."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from tests.profiles.samples import (
    centre_of_sun,
    day,
    hours_of,
    meter,
    read,
    stamps_from,
    sun_at,
    sun_day,
    warned,
)

JUNE = stamps_from("2023-06-14", 3)
HOUR = pd.Timedelta(hours=1)
SAMPLES = Path(pvlib.__file__).parent / "data"


@pytest.mark.parametrize(
    ("keys", "noon"),
    [
        ({}, 10),
        ({"timezone": "UTC+2", "solar_timezone": "UTC"}, 12),
        ({"timezone": "Europe/Rome"}, 11),
        ({"timezone": "Europe/Rome", "solar_timezone": "UTC"}, 12),
        ({"solar_stamped_at": "end"}, 9),
    ],
)
@pytest.mark.parametrize("dated", [False, True])
def test_one_day_of_sun(tmp_path, keys, noon, dated):
    sun = sun_day(10)
    if dated:
        sun = sun.assign(timestamp=stamps_from("2020-01-15", 1)).drop(columns="hour")
    assert centre_of_sun(read(tmp_path, meter(JUNE), sun, **keys)) == pytest.approx(noon)


def test_one_day_of_sun_in_utc_needs_the_demands_clock(tmp_path):
    sun, demand = sun_day(10).rename(columns={"hour": "hour (UTC)"}), day(range(24)).iloc[:, :2]
    assert centre_of_sun(read(tmp_path, demand, sun, timezone="UTC+2")) == pytest.approx(12)
    for table in (demand, meter(JUNE)):
        with pytest.raises(InputError, match=r"set profile\.timezone"):
            read(tmp_path, table, sun)


@pytest.mark.parametrize(("stamped_at", "first"), [("end", 0), ("start", 1)])
def test_the_scenario_overrides_the_guess_of_the_stamp(tmp_path, stamped_at, first):
    stamps = JUNE + first * HOUR
    sun = pd.DataFrame({"time": stamps, "solar": sun_at(hours_of(stamps) + first - 0.5)})
    assert centre_of_sun(read(tmp_path, meter(JUNE), sun)) != pytest.approx(12, abs=0.9)
    told = read(tmp_path, meter(JUNE), sun, solar_stamped_at=stamped_at)
    assert centre_of_sun(told) == pytest.approx(12)


def test_a_file_in_standard_time_under_a_zone_with_daylight_saving(tmp_path):
    stamps = stamps_from("2023-03-11", 3)
    sun = pd.DataFrame({"time": stamps, "solar": sun_at(hours_of(stamps) + 0.5)})
    profile = read(tmp_path, meter(stamps), sun, timezone="America/Denver")
    assert_allclose(profile.solar, sun["solar"])
    assert profile.hour[[24, 26, 48]].tolist() == [0, 3, 1]
    assert warned(profile, "UTC-7, so the whole summer moves by an hour")


@pytest.mark.parametrize("written_in", ["Etc/GMT+7", "America/Denver"])
def test_the_sun_shows_whether_a_clock_changed_in_the_dark(tmp_path, written_in):
    stamps = stamps_from("2023-10-01", 70, zone="Etc/GMT+7")
    written = stamps.tz_convert(written_in).tz_localize(None)
    sun = pd.DataFrame({"time": written, "solar": sun_at(hours_of(stamps) + 0.5)})
    demand = meter(stamps_from("2023-10-14", 3))
    profile = read(tmp_path, demand, sun[sun["solar"] > 0], timezone="America/Denver")
    assert centre_of_sun(profile) == pytest.approx(13)


@pytest.mark.parametrize("night", ["absent", "empty", "beside the demand"])
def test_an_inverter_that_logs_nothing_at_night(tmp_path, night):
    expected = sun_at(hours_of(JUNE) + 0.5)
    sun = pd.DataFrame({"time": JUNE, "pv (kW)": np.where(expected > 0, expected * 80, np.nan)})
    files = {
        "absent": (meter(JUNE), sun.dropna()),
        "empty": (meter(JUNE), sun),
        "beside the demand": (meter(JUNE).join(sun["pv (kW)"]),),
    }
    profile = read(tmp_path, *files[night], solar_base_kw=100)
    assert_allclose(profile.solar, expected * 0.8, atol=1e-9)
    assert warned(profile, "36 periods at night")


def test_an_outage_by_day_is_no_night(tmp_path):
    stamps = stamps_from("2023-06-10", 10)
    sun = pd.DataFrame({"time": stamps, "solar": sun_at(hours_of(stamps) + 0.5)})
    profile = read(tmp_path, meter(JUNE), sun[(sun["solar"] > 0) & (stamps.day != 15)])
    assert_allclose(profile.solar, sun["solar"][:72], atol=1e-9)
    assert warned(profile, "12 of 240 periods have no solar")


def test_one_day_from_dawn_to_dusk(tmp_path):
    sun = sun_day()
    for table in (sun[6:18], sun.assign(solar=sun["solar"].replace(0, np.nan))):
        assert_allclose(read(tmp_path, meter(JUNE), table).solar[:24], sun["solar"], atol=1e-9)


def test_a_logger_that_writes_whenever_it_wakes(tmp_path):
    seconds = np.random.default_rng(0).uniform(280, 330, 850).cumsum().round()
    stamps = JUNE[0] + pd.to_timedelta(seconds, "s")
    sun = pd.DataFrame({"Time": stamps, "Pac(W)": 4000 * sun_at(hours_of(stamps))})
    profile = read(tmp_path, meter(JUNE), sun[sun["Pac(W)"] > 0], solar_base_kw=5)
    assert_allclose(profile.solar, 0.8 * sun_at(hours_of(JUNE) + 0.5), atol=0.02)


# At 45 N, 15 E in mid-June, solar noon is 12:00 in UTC+1.
LOCAL = stamps_from("2023-06-13", 5, zone="Etc/GMT-1")
UTC = stamps_from("2023-06-13", 5, zone="UTC")


def sky(stamps):
    light = pvlib.location.Location(45, 15).get_clearsky(stamps, "simplified_solis")
    return light.round(1).reset_index(drop=True)


def calendar(stamps):
    return pd.DataFrame(
        {"Year": stamps.year, "Month": stamps.month, "Day": stamps.day, "Hour": stamps.hour}
    )


def open_meteo(variable="global_tilted_irradiance", zone="3600,Europe/Zagreb,CET", stamps=LOCAL):
    light = sky(stamps if "instant" in variable else stamps - HOUR / 2)["ghi"]
    table = {"time": stamps.strftime("%Y-%m-%dT%H:%M"), f"{variable} (W/m²)": light}
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    return f"{head}45.0,15.0,90.0,{zone}\n\n" + pd.DataFrame(table).to_csv(index=False)


def ninja(local_time=True, longitude=15):
    table = pd.DataFrame({"time": UTC.strftime("%Y-%m-%d %H:%M")})
    if local_time:
        table["local_time"] = UTC.tz_convert("Europe/Zagreb").strftime("%Y-%m-%d %H:%M")
    head = (
        f"# Renewables.ninja Solar PV (Point API) - 45.000, {longitude} - Version: 1.3\n"
        "# Units: time in UTC, local_time in Europe/Zagreb, electricity in kW\n"
        f'# {{"params": {{"lat": "45.0", "lon": "{longitude}", "capacity": "200"}}}}\n'
    )
    return head + table.assign(electricity=sky(UTC + HOUR / 2)["ghi"] / 6).to_csv(index=False)


def nsrdb(stamps=LOCAL + HOUR / 2, zone=1):
    table = (
        calendar(stamps).assign(Minute=stamps.minute).join(sky(stamps).rename(columns=str.upper))
    )
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    return f"{head}NSRDB,1,45,15,{zone},90,1\n" + table.assign(Temperature=20).to_csv(index=False)


def nasa_power(clock="LST", unit="Wh/m^2", scale=1):
    stamps = LOCAL if clock == "LST" else UTC
    table = calendar(stamps).set_axis(["YEAR", "MO", "DY", "HR"], axis=1)
    table = table.assign(ALLSKY_SFC_SW_DWN=sky(stamps + HOUR / 2)["ghi"] * scale, T2M=20)
    table.loc[2, "ALLSKY_SFC_SW_DWN"] = -999
    head = (
        f"-BEGIN HEADER-\nDates (month/day/year): 06/13/2023 through 06/17/2023 in {clock}\n"
        "Location: Latitude  45.0   Longitude 15.0\n"
        f"ALLSKY_SFC_SW_DWN     CERES All Sky Surface Shortwave Downward Irradiance ({unit})\n"
    )
    return head + "-END HEADER-\n" + table.to_csv(index=False)


def epw(taken_after=HOUR / 2):
    fields = calendar(LOCAL).assign(Hour=LOCAL.hour + 1, minute=60, source="?9?9", temperature=20)
    fields = fields.assign(**dict.fromkeys("abcdef", 9999)).join(sky(LOCAL + taken_after))
    fields = fields.assign(**dict.fromkeys("ghijk", 999), wind=2)
    head = "LOCATION,Town,-,HRV,IWEC,1,45.0,15.0,1.0,90\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    return head + fields.to_csv(index=False, header=False)


WEATHER = {
    "open-meteo": open_meteo,
    "open-meteo in utc": lambda: open_meteo("shortwave_radiation", "0,GMT,GMT", UTC),
    "open-meteo instant": lambda: open_meteo("shortwave_radiation_instant"),
    "ninja": ninja,
    "ninja in utc": lambda: ninja(local_time=False),
    "nsrdb": nsrdb,
    "nsrdb on the hour in utc": lambda: nsrdb(UTC, zone=0),
    "nasa": nasa_power,
    "nasa in utc and megajoules": lambda: nasa_power("UTC", "MJ/hr", 0.0036),
    "epw": epw,
    "epw of pvgis": lambda: epw(HOUR * 7 / 6),
}


@pytest.mark.parametrize("source", WEATHER)
def test_a_weather_file_states_its_own_clock(tmp_path, source):
    profile = read(tmp_path, meter(JUNE), WEATHER[source](), timezone="Europe/Zagreb")
    assert centre_of_sun(profile) == pytest.approx(13, abs=0.03)
    assert 0.7 < profile.solar.max() < 0.85
    assert not warned(profile, "solar noon")
    assert warned(profile, "40 min later") == (source == "epw of pvgis")
    with pytest.raises(InputError, match=r"make it profile\.solar_path"):
        read(tmp_path, WEATHER[source]())


def test_a_local_weather_file_shares_an_unnamed_clock(tmp_path):
    assert centre_of_sun(read(tmp_path, meter(JUNE), epw())) == pytest.approx(12, abs=0.03)
    with pytest.raises(InputError, match=r"UTC.*profile\.timezone"):
        read(tmp_path, meter(JUNE), ninja(local_time=False))


def test_local_time_beside_utc_is_not_taken_for_the_end(tmp_path):
    table = ninja().split("\n", 3)[3].replace("electricity", "kW")
    profile = read(tmp_path, meter(JUNE), table, timezone="UTC+1", columns={"time": "local_time"})
    assert centre_of_sun(profile) == pytest.approx(12, abs=0.03)


def test_noon_is_checked_against_the_site(tmp_path):
    profile = read(tmp_path, meter(JUNE), ninja(longitude=30), timezone="UTC")
    assert warned(profile, "1.0 h after solar noon at longitude 30")
    with pytest.raises(InputError, match="6 h from the site's noon"):
        read(tmp_path, meter(JUNE), ninja(longitude=-75), timezone="UTC")


@pytest.mark.parametrize("first", [24, 17], ids=["cut at midnight", "cut in UTC"])
def test_months_from_different_years_are_one_year(tmp_path, first):
    stamps = stamps_from("2023-01-31", 2)
    sun = calendar(stamps).assign(Year=np.repeat([2009, 1998], [first, 48 - first]), Minute=30)
    sun["GHI"] = sun_at(hours_of(stamps) + 0.5) * np.repeat([800, 400], 24)
    for named in ({}, {"solar": "GHI"}):
        profile = read(tmp_path, meter(stamps), sun, columns=named)
        assert_allclose(profile.solar, sun["GHI"] / 1000, atol=1e-9)


@pytest.mark.parametrize(("name", "zone"), [("723170TYA.CSV", -5), ("703165TY.csv", -9)])
def test_tmy3_is_read_as_pvlib_reads_it(tmp_path, name, zone):
    keys = {"solar_path": SAMPLES / name, "timezone": f"UTC{zone}", "whole": True}
    year = read(tmp_path, day().iloc[:, :2], columns={"solar": "GHI (W/m^2)"}, **keys)
    assert_allclose(year.solar, pvlib.iotools.read_tmy3(SAMPLES / name)[0]["ghi"] / 1000, atol=1e-8)


@pytest.mark.parametrize(("name", "longitude"), [("723170TYA.CSV", -79.95), ("12839.tm2", -80.27)])
def test_typical_years_are_modelled_at_their_sites_noon(tmp_path, name, longitude):
    year = read(tmp_path, day(range(24)).iloc[:, :2], solar_path=SAMPLES / name, whole=True)
    assert centre_of_sun(year) == pytest.approx(12 - 5 - longitude / 15, abs=0.2)
    assert 1300 < year.solar.sum() < 1600
    assert not warned(year, "moved by")
