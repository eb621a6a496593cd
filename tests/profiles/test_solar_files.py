import json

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
    warned,
)

JUNE = stamps_from("2023-06-14", 3)


def pvgis_rows(start="2020-06-10", days=10, noon_utc=11):
    stamps = stamps_from(start, days) + pd.Timedelta(minutes=10)
    sun = sun_at(hours_of(stamps) + 12 - noon_utc)
    return pd.DataFrame(
        {"time": stamps.strftime("%Y%m%d:%H%M"), "P": 4000 * sun, "G(i)": 1000 * sun}
    ).assign(T2m=25.0, WS10m=2.0, Int=0.0)


SITE = (
    "Latitude (decimal degrees):{0}45.000\nLongitude (decimal degrees):{0}15.000\n"
    "Elevation (m):{0}90\n"
)


def pvgis_csv(rows):
    about = (
        "Radiation database:\tPVGIS-SARAH3\n\n\nNominal power of the PV system (c-Si) (kWp):\t5.0\n"
    )
    return SITE.format("\t") + about + rows.to_csv(index=False) + "\nP: PV system power (W)\n"


def pvgis_json(rows):
    return json.dumps(
        {
            "inputs": {"location": {}, "pv_module": {"peak_power": 5.0}},
            "outputs": {"hourly": rows.to_dict("records")},
            "meta": {"inputs": {}},
        }
    )


def pvwatts(longitude='"Longitude (DD)","-75"', end=""):
    stamps = stamps_from("2023-01-01", 365)
    rows = pd.DataFrame({"Month": stamps.month, "Day": stamps.day, "Hour": stamps.hour})
    rows["DC Array Output (W)"] = 1
    rows["AC System Output (W)"] = 3000 * sun_at(stamps.hour + 0.5)
    title = f'"PVWatts Hourly PV Performance Data"\n{longitude}\n"DC System Size (kW)","4"\n\n'
    return title + rows.to_csv(index=False, quoting=1) + end


@pytest.mark.parametrize("write", [pvgis_csv, pvgis_json])
@pytest.mark.parametrize(
    ("zone", "noon"), [("UTC", 11), ("UTC+1", 12), ("Europe/Rome", 13), ("+02:30", 13.5)]
)
def test_pvgis_is_moved_from_utc_to_the_meters_clock(tmp_path, write, zone, noon):
    profile = read(tmp_path, meter(JUNE), write(pvgis_rows()), timezone=zone)
    assert centre_of_sun(profile) == pytest.approx(noon, abs=0.02)
    assert profile.solar.mean() == pytest.approx(pvgis_rows()["P"].mean() / 5000)
    assert warned(profile, "same day and time in 2020")
    assert warned(profile, "read as UTC") == (zone != "UTC")


def test_pvgis_saved_again_by_a_spreadsheet(tmp_path):
    text = pvgis_csv(pvgis_rows())
    above, time, table = text.partition("time,")
    saved = above + (time + table).replace(",", ";").replace(".", ",")
    saved = saved.replace("\n20200615:0010", "\n\n20200615:0010").replace("\n", ";;\r\n")
    clean, again = (read(tmp_path, meter(JUNE), file, timezone="UTC") for file in (text, saved))
    assert_allclose(again.solar, clean.solar)


def test_pvgis_needs_the_meters_zone(tmp_path):
    with pytest.raises(InputError, match=r"UTC.*profile.timezone"):
        read(tmp_path, meter(JUNE), pvgis_csv(pvgis_rows()))
    stated = meter(JUNE).assign(timestamp=JUNE.tz_localize("Europe/Rome"))
    assert centre_of_sun(read(tmp_path, stated, pvgis_csv(pvgis_rows()))) == pytest.approx(
        13, abs=0.02
    )


def test_a_wrong_zone_is_warned_of(tmp_path):
    assert warned(
        read(tmp_path, meter(JUNE), pvgis_csv(pvgis_rows()), timezone="UTC-5"), "hour 6.0"
    )


def test_pvgis_irradiance_is_modelled(tmp_path):
    profile = read(tmp_path, meter(JUNE), pvgis_csv(pvgis_rows().drop(columns="P")), timezone="UTC")
    # At 1,000 W/m2 Faiman's cells are 1000 / (25 + 6.84 * 2) K above the air.
    assert profile.solar.max() == pytest.approx((1 - 0.004 * 25.85) * 0.86, rel=0.02)
    assert warned(profile, "modelled")


def test_a_pvgis_typical_year(tmp_path):
    stamps = stamps_from("2015-01-01", 365, zone="UTC")
    sky = pvlib.location.Location(45, 15).get_clearsky(
        stamps + pd.Timedelta(minutes=15), "simplified_solis"
    )
    rows = sky.set_axis(["G(h)", "Gb(n)", "Gd(h)"], axis=1).assign(T2m=15, WS10m=2)
    written = [f"{2007 + 2 * (stamp.month % 4)}{stamp:%m%d:%H%M}" for stamp in stamps]
    months = "month,year\n" + "".join(f"{m},{2007 + 2 * (m % 4)}\n" for m in range(1, 13))
    table = rows.set_axis(written).to_csv(index_label="time(UTC)")
    text = SITE.format(" ") + "Irradiance Time Offset (h): 0.25\n" + months + table
    profile = read(tmp_path, meter(JUNE), text, timezone="Europe/Rome")
    assert centre_of_sun(profile) == pytest.approx(13, abs=0.05)
    assert 0.7 < profile.solar.max() < 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pvgis_csv(pvgis_rows()).replace("time,", "Month,"), "has no hours"),
        (pvgis_csv(pvgis_rows()).replace("5.0\n", "0.5\n", 1), "times the system's size"),
        (pvgis_json(pvgis_rows())[:500], "as downloaded"),
        (pvgis_rows().to_csv(index=False), "above this header are missing"),
        (pvgis_rows()[["time", "P"]].to_csv(index=False), "edited PVGIS"),
        (pvwatts().replace("AC System", "Other"), "no 'AC System Output"),
        (pvgis_csv(pvgis_rows("2020-01-01")), "have no solar"),
        (
            "PVWatts Monthly PV Performance Data\nMonth,AC System Output (kWh)\n1,400\n",
            "hourly results",
        ),
    ],
    ids=range(8),
)
def test_unusable_downloads(tmp_path, text, message):
    with pytest.raises(InputError, match=f"sun.csv.*{message}"):
        read(tmp_path, meter(JUNE), text, timezone="UTC")


@pytest.mark.parametrize("text", [pvgis_csv(pvgis_rows()), pvwatts()], ids=["pvgis", "pvwatts"])
def test_a_download_is_not_a_whole_profile(tmp_path, text):
    with pytest.raises(InputError, match=r"profile\.solar_path"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("keys", "noon"),
    [
        ({}, 12),
        ({"timezone": "America/New_York"}, 13),
        ({"timezone": "UTC", "solar_timezone": "UTC-5"}, 17),
    ],
)
def test_pvwatts_is_local_standard_time(tmp_path, keys, noon):
    profile = read(tmp_path, meter(JUNE), pvwatts(), **keys)
    assert_allclose(profile.solar, 0.75 * sun_at(profile.hour + 12.5 - noon), atol=1e-9)


def test_older_pvwatts_with_a_leap_day_and_quarter_hours(tmp_path):
    text = pvwatts('"Long (deg W):","75"', end='"Totals","","","9","9"\n')
    profile = read(tmp_path, meter(stamps_from("2024-02-28", 3, "15min")), text, timezone="UTC-5")
    assert_allclose(profile.solar, 0.75 * sun_at(profile.hour // 1 + 0.5), atol=1e-9)


def test_pvwatts_is_not_paired_with_a_clock_that_it_cannot_share(tmp_path):
    with pytest.raises(InputError, match="longitude -75 is far from UTC"):
        read(tmp_path, meter(JUNE).assign(timestamp=JUNE.tz_localize("UTC")), pvwatts())
    with pytest.raises(InputError, match="daylight saving"):
        read(tmp_path, meter(stamps_from("2023-11-04", 3, zone="America/New_York")), pvwatts())


def test_one_day_of_demand_under_a_year_of_sun(tmp_path):
    year = read(tmp_path, day().drop(columns="solar"), pvwatts()).year
    assert_allclose(year.demand, np.tile(day()["demand"], 365))


def test_a_finer_solar_file_stamped_at_the_end_is_averaged(tmp_path):
    quarters = stamps_from("2023-06-13", 5, "15min")
    kw = np.arange(len(quarters)) / 10
    solar = pd.DataFrame({"time": quarters + pd.Timedelta(minutes=15), "Inverter (kW)": kw})
    profile = read(tmp_path, meter(JUNE), solar, solar_base_kw=50)
    assert_allclose(profile.solar, kw[96:384].reshape(-1, 4).mean(axis=1) / 50)


def test_two_files_of_one_day(tmp_path):
    halves = day(np.arange(48) / 2).drop(columns="demand")
    profile = read(tmp_path, day().drop(columns="solar"), halves)
    assert_allclose(
        profile.solar, halves["solar"].to_numpy().reshape(24, 2).mean(axis=1), atol=1e-9
    )
    assert_allclose(read(tmp_path, meter(JUNE), halves).solar, np.tile(profile.solar, 3))


def test_weighted_days_cannot_take_a_year_of_sun(tmp_path):
    days = pd.concat([day(day=name, weight=1) for name in "ab"])
    with pytest.raises(InputError, match="no dates"):
        read(tmp_path, days, pvwatts())
