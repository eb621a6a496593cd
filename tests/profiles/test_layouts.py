"""Meter and market files in their publishers' layouts, with made-up values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from tests.profiles.samples import (
    day,
    hours_of,
    meter,
    meter_kw,
    read,
    stamps_from,
    sun_day,
    warned,
)

EUROPE, AMERICA = ("2023-03-25", "2023-10-28"), ("2023-03-11", "2023-11-04")


def ends(stamps):
    return stamps + (stamps[1] - stamps[0])


def counted(stamps):
    """The number of each period within its day."""
    return pd.Series(1, stamps).groupby(stamps.date).cumsum().to_numpy()


def entsoe(stamps, kw):
    times = stamps.strftime("%d.%m.%Y %H:%M - ") + ends(stamps).strftime("%d.%m.%Y %H:%M")
    return {
        "Time (CET/CEST)": times,
        "Day-ahead Total Load Forecast [MW] - BZN|NL": kw[::-1],
        "Actual Total Load [MW] - BZN|NL": kw,
    }


def entsoe_with_marks(stamps, kw):
    def written(times):
        marks = np.where(times.hour == 2, times.strftime(" (%Z)"), "")
        return times.strftime("%d/%m/%Y %H:%M:%S") + marks

    times = written(stamps) + " - " + written(ends(stamps))
    return {"MTU (CET/CEST)": times, "Area": "BZN|NL", "Actual Total Load (MW)": kw}


def smard(stamps, kw):
    table = {
        "Datum von": stamps.strftime("%d.%m.%Y %H:%M"),
        "Datum bis": ends(stamps).strftime("%d.%m.%Y %H:%M"),
        "Gesamt (Netzlast) [MWh] Originalauflösungen": kw * 2,
        "Residuallast [MWh] Originalauflösungen": kw[::-1],
    }
    return pd.DataFrame(table).to_csv(index=False, sep=";", decimal=",")


def german_meter(stamps, kw):
    twice = stamps.tz_localize(None).duplicated(keep=False)
    mark = np.where(twice, np.where(stamps.strftime("%Z") == "CEST", "A", "B"), "")
    times = stamps.strftime("%H") + mark + stamps.strftime(":%M")
    return {"Datum": stamps.strftime("%d.%m.%Y"), "Uhrzeit": times, "Wert": kw}


def neso(stamps, kw):
    dates = stamps.strftime("%d-%b-%Y").str.upper()
    return {"SETTLEMENT_DATE": dates, "SETTLEMENT_PERIOD": counted(stamps), "ND": kw}


def hour_25(stamps, kw):
    return {"Data": stamps.strftime("%Y%m%d"), "Ora": counted(stamps), "Load (MW)": kw}


def hour_24(stamps, kw):
    return {"date": stamps.date, "hour": counted(stamps) - 1, "load": kw}


def pjm(stamps, kw):
    written = "%m/%d/%Y %I:%M:%S %p"
    return {
        "datetime_beginning_utc": stamps.tz_convert("UTC").strftime(written),
        "datetime_beginning_ept": stamps.strftime(written),
        "load_area": "AECO",
        "mw": kw,
        "is_verified": True,
    }


def nyiso(stamps, kw):
    times = stamps.strftime("%m/%d/%Y %H:%M:%S")
    return {"Time Stamp": times, "Time Zone": stamps.strftime("%Z"), "PTID": 61757, "Load": kw}


def ercot(stamps, kw):
    again = np.where(stamps.tz_localize(None).duplicated(), " DST", "")
    times = stamps.strftime("%m/%d/%Y ") + [f"{hour + 1:02}:00" for hour in stamps.hour] + again
    return {"Hour Ending": times, "COAST": kw}


def ercot_quarters(stamps, kw):
    return {
        "Delivery Date": stamps.strftime("%m/%d/%Y"),
        "Delivery Hour": stamps.hour + 1,
        "Delivery Interval": stamps.minute // 15 + 1,
        "Repeated Hour Flag": np.where(stamps.tz_localize(None).duplicated(), "Y", "N"),
        "Load": kw,
    }


def caiso(stamps, kw):
    table = {
        "INTERVALSTARTTIME_GMT": stamps.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S-00:00"),
        "INTERVALENDTIME_GMT": ends(stamps).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S-00:00"),
        "OPR_DT": stamps.strftime("%Y-%m-%d"),
        "OPR_HR": counted(stamps),
        "LOAD_TYPE": 0,
        "MW": kw,
    }
    return pd.DataFrame(table).sample(frac=1, random_state=0)


def green_button(stamps, kw):
    table = {
        "TYPE": "Electric usage",
        "DATE": stamps.strftime("%Y-%m-%d"),
        "START TIME": stamps.strftime("%H:%M"),
        "END TIME": stamps.strftime("%H:59"),
        "USAGE": kw,
        "UNITS": "kWh",
        "COST": [f"${value / 5:.2f}" for value in kw],
        "NOTES": "",
    }
    return "Name,A B\nAccount Number,123\n\n" + pd.DataFrame(table).to_csv(index=False)


def aemo(stamps, kw):
    times = ends(stamps).strftime("%Y/%m/%d %H:%M:%S")
    return {"REGION": "QLD1", "SETTLEMENTDATE": times, "TOTALDEMAND": kw, "RRP": kw / 20}


def nem12(stamps, kw):
    days = [
        f"300,{date:%Y%m%d}," + ",".join(map(str, row)) + ",A,,,20230701120000,"
        for date, row in zip(stamps[::48], kw.reshape(-1, 48), strict=True)
    ]
    head = ["100,NEM12,202307011200,MDP,RETAIL", "200,QB01,E1B1,E1,E1,N1,7,KWH,30,"]
    return "\n".join([*head, *days, "200,QB01,E1B1,B1,B1,N1,7,KWH,30,", *days[:1], "900"])


def numbered_row_a_day(stamps, kw):
    table = pd.DataFrame({"Date": stamps.date, "n": counted(stamps), "kw": kw})
    return table.pivot(index="Date", columns="n", values="kw").add_prefix("HH").to_csv()


@pytest.mark.parametrize(
    ("write", "zone", "starts", "step"),
    [
        (entsoe, "Europe/Amsterdam", EUROPE, "15min"),
        (entsoe_with_marks, "Europe/Amsterdam", EUROPE, "h"),
        (smard, "Europe/Berlin", EUROPE, "15min"),
        (german_meter, "Europe/Berlin", EUROPE, "15min"),
        (neso, "Europe/London", EUROPE, "30min"),
        (numbered_row_a_day, "Europe/London", EUROPE, "30min"),
        (hour_25, "Europe/Rome", EUROPE, "h"),
        (hour_24, "Europe/Rome", EUROPE, "h"),
        (pjm, "America/New_York", AMERICA, "h"),
        (nyiso, "America/New_York", AMERICA, "h"),
        (ercot, "America/Chicago", AMERICA, "h"),
        (ercot_quarters, "America/Chicago", AMERICA, "15min"),
        (caiso, "America/Los_Angeles", AMERICA, "h"),
        (green_button, "America/Los_Angeles", AMERICA, "h"),
        (aemo, "Australia/Brisbane", EUROPE, "30min"),
        (nem12, "Australia/Brisbane", EUROPE, "30min"),
    ],
)
@pytest.mark.parametrize("season", [0, 1])
def test_published_layouts_across_a_change_of_the_clocks(
    tmp_path, write, zone, starts, step, season
):
    stamps = stamps_from(starts[season], 3, step, zone)
    kw = meter_kw(len(stamps))
    table = write(stamps, kw)
    table = pd.DataFrame(table) if isinstance(table, dict) else table
    profile = read(tmp_path, table, sun_day(), timezone=zone, date_order="mdy")
    assert_allclose(profile.demand, kw / 1500)
    assert_allclose(profile.hour, hours_of(stamps))
    assert profile.day == tuple(stamps.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("start", EUROPE)
def test_numbered_periods_without_a_zone_keep_the_wall_clock(tmp_path, start):
    stamps = stamps_from(start, 3, "30min", "Europe/London")
    kw = meter_kw(len(stamps))
    profile = read(tmp_path, pd.DataFrame(neso(stamps, kw)), sun_day())
    assert_allclose(profile.demand[-80:], kw[-80:] / 1500)
    assert (len(profile), profile.hour[-1]) == (144, 23.5)
    assert warned(profile, "daylight saving")


def test_one_day_of_numbered_periods(tmp_path):
    profile = read(tmp_path, pd.DataFrame({"Period": range(1, 49), "kW": meter_kw(48)}), sun_day())
    assert_allclose(profile.solar, sun_day()["solar"].repeat(2))


def test_a_25th_hour_on_an_ordinary_day_is_refused(tmp_path):
    stamps = stamps_from(EUROPE[1], 3, zone="Europe/Rome")
    with pytest.raises(InputError, match=r"line 50.*25 periods.*profile\.timezone"):
        read(tmp_path, pd.DataFrame(hour_25(stamps, meter_kw(73))), sun_day(), timezone="UTC")


STAMPS = stamps_from("2023-06-14", 2, "30min")
KW = meter_kw(96)
LONG = pd.DataFrame({"time": STAMPS, "load": KW}).to_csv(index=False)
HEADER, ROWS = LONG.split("\n", 1)


def wide(labels, title="Energy in kWh\n"):
    table = pd.DataFrame(KW.reshape(2, 48) / 2, STAMPS[::48].date, labels)
    return title + table.assign(Total=table.sum(axis=1)).to_csv(index_label="Date")


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n,kW\n{ROWS}",
        f"Zeit,Wert\n[dd.MM.yyyy HH:mm],[kW]\n{ROWS}",
        f"time,kW\n{ROWS}Total,{KW.sum()}\nAverage,{KW.mean()}\nSource: our meter\n",
        f"time,kW\n{ROWS},{KW.sum()}\n",
        "kW,time\n" + "".join(map("{},{}\n".format, [*KW, KW.sum()], [*STAMPS, "Total"])),
        f"time,kW\nSumme,{KW.sum()}\n{ROWS}",
        f"Fecha y hora,Potencia kW\n{ROWS}",
        ROWS,
        wide(STAMPS[:48].strftime("%H:%M")),
        wide(STAMPS[1:49].strftime("%H:%M")),
        wide(STAMPS[:48].strftime("%H:%M-") + STAMPS[1:49].strftime("%H:%M")),
        "".join(
            ",".join(line.split(",")[::-1]) + "\n"
            for line in wide(STAMPS[1:49].strftime("%H:%M")).splitlines()
        ),
        wide([f"kWh_{n}" for n in range(1, 49)], title=""),
        pd.DataFrame(KW.reshape(2, 48).T, STAMPS[:48].time, STAMPS[::48].date).to_csv(),
    ],
    ids=range(14),
)
def test_shapes_of_a_table(tmp_path, text):
    profile = read(tmp_path, text, sun_day(), demand_base_kw=2000)
    assert_allclose(profile.demand, KW / 2000)
    assert_allclose(profile.hour, hours_of(STAMPS))


@pytest.mark.parametrize(
    ("header", "count", "decimal"),
    [("Load (kW)\n", 8760, "."), ("", 8784, "."), ("Last kW\n", 8760, ","), ("kW\n", 17520, ".")],
)
def test_values_alone_are_a_year(tmp_path, header, count, decimal):
    kw = meter_kw(count)
    text = header + "\n".join(map(str, kw)).replace(".", decimal)
    year = read(tmp_path, text, sun_day(), whole=True)
    assert_allclose(year.demand, kw / 1500)
    assert (year.day[-1], year.hour[-1] + year.step_h) == ("12-31", 24)


def test_values_alone_must_fill_a_day_or_a_year(tmp_path):
    assert len(read(tmp_path, pd.DataFrame({"kW": KW}), sun_day())) == 96
    with pytest.raises(InputError, match=r"must fill a year.*not 90"):
        read(tmp_path, pd.DataFrame({"kW": KW[:90]}), sun_day())


def test_the_empty_rest_of_a_year_is_left_out(tmp_path):
    stamps = stamps_from("2023-06-14", 5, "30min")
    table = pd.DataFrame(entsoe(stamps, np.array([*KW, *["-"] * 144], object)))
    assert_allclose(read(tmp_path, table, sun_day()).demand, KW / 1500)


def test_energyplus_stamps_have_no_year(tmp_path):
    stamps = stamps_from("2023-01-12", 3)
    times = stamps.strftime(" %m/%d  ") + [f"{hour + 1:02}:00:00" for hour in stamps.hour]
    table = pd.DataFrame({"Date/Time": times, "Electricity:Facility [kW](Hourly)": meter_kw(72)})
    profile = read(tmp_path, table, sun_day())
    assert_allclose(profile.demand, meter_kw(72) / 1500)
    assert (profile.day[0], profile.hour[0]) == ("01-12", 0)


def nord_pool(stamps, price):
    table = {
        "Delivery Start (CET)": stamps.strftime("%d.%m.%Y %H:%M:%S"),
        "Delivery End (CET)": ends(stamps).strftime("%d.%m.%Y %H:%M:%S"),
        "FI Price (EUR)": price * 1000,
    }
    return pd.DataFrame(table).to_csv(index=False, sep=";")


@pytest.mark.parametrize("year", [2023, 2021])
def test_prices_come_onto_the_demands_clock_and_dates(tmp_path, year):
    market = stamps_from(f"{year}-06-13", 5, "15min", "Europe/Oslo")
    price = meter_kw(len(market)) / 5000 - 0.2
    demand = meter(stamps_from("2023-06-14", 3)).assign(price=1, export_price=0.01)
    profile = read(
        tmp_path, demand, sun_day(), price=nord_pool(market, price), timezone="Europe/Helsinki"
    )
    assert_allclose(profile.import_price, price[92:380].reshape(-1, 4).mean(axis=1), atol=1e-9)
    assert_allclose(profile.export_price, 0.01)
    assert warned(profile, "replaces its import_price")
    assert warned(profile, "same day and time in 2021") == (year == 2021)


def test_prices_share_a_local_clock_that_has_no_name(tmp_path):
    stamps = stamps_from(EUROPE[1], 3, zone="Europe/Oslo")
    price = meter_kw(73) / 5000
    profile = read(tmp_path, meter(stamps), sun_day(), price=nord_pool(stamps, price))
    assert_allclose(profile.import_price[-40:], price[-40:])
    in_utc = pd.DataFrame({"time": stamps.tz_convert("UTC"), "price": price})
    with pytest.raises(InputError, match=r"price\.csv.*profile\.timezone"):
        read(tmp_path, meter(stamps), sun_day(), price=in_utc)


def test_a_tariffs_day_follows_daylight_saving(tmp_path):
    stamps = stamps_from(EUROPE[0], 3, zone="Europe/Rome")
    tariff = pd.DataFrame(
        {"hour": range(24), "buy price": np.arange(24) / 100, "sell price": -0.01}
    )
    profile = read(tmp_path, meter(stamps), sun_day(), price=tariff, timezone="Europe/Rome")
    assert_allclose(profile.import_price, profile.hour / 100)
    assert_allclose(profile.export_price, -0.01)


def test_one_day_of_demand_under_a_year_of_prices(tmp_path):
    price = meter_kw(8760) / 5000
    year = read(tmp_path, day(), price=pd.DataFrame({"price": price}), whole=True)
    assert_allclose(year.import_price, price, atol=1e-8)
    assert_allclose(year.solar, np.tile(day()["solar"], 365))


def test_one_header_may_name_a_column_in_each_file(tmp_path):
    demand, prices = (pd.DataFrame({"time": STAMPS, "value": KW / n, "n": KW}) for n in (2e3, 1e4))
    names = {"demand": "value", "import_price": "value"}
    profile = read(tmp_path, demand, sun_day(), price=prices, columns=names)
    assert_allclose([profile.demand, profile.import_price * 5], [KW / 2000] * 2)
