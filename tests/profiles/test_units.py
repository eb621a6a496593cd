"""Units and currencies, wherever a file writes them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from pvsize.inputs.profiles import price_warnings, read_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.schema import Economics
from pvsize.network.builder import FeederBuilder
from tests.profiles.samples import day, meter_kw, read, stamps_from, sun_day, warned

HALF_HOURS = stamps_from("2023-06-05", 2, "30min")
KW = meter_kw(96)
PRICES = np.linspace(0.05, 0.28, 24).round(4)


def metered(**columns):
    return pd.DataFrame({"timestamp": HALF_HOURS} | columns)


@pytest.fixture
def feeder():
    builder = FeederBuilder(base_kv=11)
    builder.add_branch("source", "a", 1, 1)
    builder.add_load("a", 1600, 1200)
    return builder.build()


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Load [MW] - Feeder 7", 1e-3), ("Load MW feeder 7", 1e-3), ("Load Feeder 7 MW", 1e-3),
        ("LoadMW", 1e-3), ("MW", 1e-3), ("kW_load", 1), ("load_kw_avg", 1), ("Load / kW", 1),
        ("Load (megawatts)", 1e-3), ("Load (avg. kW)", 1), ("Load (GW)", 1e-6),
        ("Load (kW) phase (A)", 1), ("Load kW (feeder 7)", 1), ("Energiemenge in kWh", 0.5),
        ("KWH/hh (per half hour)", 0.5), ("Last (kWh/h)", 1), ("Demand [MW] - Feeder 7", 1e-3),
        ("Gesamt (Netzlast) [MWh] Originalauflösungen", 5e-4), ("Demand total (Wh)", 500),
        ("Active energy Wh (A)", 500), ("Load (306,499 kWh)", 0.5), ("UsageKwh", 0.5),
    ],
)  # fmt: skip
def test_a_unit_anywhere_in_the_header(tmp_path, feeder, header, scale):
    profile = read(
        tmp_path, metered(**{header: KW * scale}), sun_day(), feeder, demand_base_kw=2000
    )
    assert_allclose(profile.demand, KW / 2000)


def test_the_scenario_can_give_a_unit(tmp_path):
    table = metered(ND=KW / 1000, TSD=KW / 900)
    profile = read(tmp_path, table, sun_day(), columns={"demand": "ND (MW)"}, demand_base_kw=2000)
    assert_allclose(profile.demand, KW / 2000)


def test_a_named_column_keeps_the_unit_in_the_row_below(tmp_path):
    text = metered(P=KW / 1000, S=KW).to_csv(index=False).replace("\n", "\n,MW,kW\n", 1)
    profile = read(tmp_path, text, sun_day(), columns={"demand": "P"}, demand_base_kw=2000)
    assert_allclose(profile.demand, KW / 2000)


def test_a_bare_header_above_one_per_unit_is_warned_of(tmp_path):
    assert warned(read(tmp_path, metered(demand=KW / 1000), sun_day()), "1.5 times the nominal")
    assert not warned(read(tmp_path, metered(demand_pu=KW / 1000), sun_day()), "times the nominal")
    assert warned(read(tmp_path, day(solar=1.4)), "1.4 times the installed size")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Load (A)", "A"), ("Amps", "A"), ("current_A", "A"), ("S (kVA)", "kVA"), ("load", "in an")],
)
def test_other_measures_are_scaled_by_their_peak(tmp_path, feeder, header, unit):
    profile = read(tmp_path, metered(**{header: KW}), sun_day(), feeder)
    assert_allclose(profile.demand, KW / 1500)
    assert warned(profile, f"peaks at 1,500 {unit}")


def test_a_stated_base_takes_kva_at_the_feeders_power_factor(tmp_path, feeder):
    profile = read(tmp_path, metered(load_mva=KW / 1000), sun_day(), feeder, demand_base_kw=1600)
    assert_allclose(profile.demand, KW * 0.8 / 1600)
    with pytest.raises(InputError, match=r"remove profile\.demand_base_kw"):
        read(tmp_path, metered(amps=KW), sun_day(), feeder, demand_base_kw=1600)


def test_units_in_the_cells_or_beside_them(tmp_path):
    mixed = [f"{kw / 1000:.5f} MW" if kw > 1000 else f"{kw} kW" for kw in KW]
    for table in (metered(load=mixed), metered(usage=KW / 2, units="kWh")):
        assert_allclose(read(tmp_path, table, sun_day(), demand_base_kw=2000).demand, KW / 2000)
    with pytest.raises(InputError, match=r"line 2.*'kwh', but most"):
        read(tmp_path, metered(load=["5 kWh", *mixed[1:]]), sun_day())


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((f"price ({cents}/kWh)", 100) for cents in (
            "c", "ct.", "Cent", "¢", "p", "GBp", "öre", "Øre", "€ct", "c€", "US cents", "USc",
            "EUR ct", "centimes", "gr", "paise", "snt", "Rp.", "Rappen",
        )),
        ("price (cents per kWh)", 100), ("Price in cents per kWh", 100), ("price_ct_kwh", 100),
        ("price_p_per_kwh", 100), ("price ¢/kWh", 100), ("price_cents", 100), ("price (ct)", 100),
        ("price c/kWh", 100), ("Price in cents (per kWh)", 100), ("price EUR MWh", 1e3),
        ("Price [ct/kWh] incl. VAT", 100), ("Price [€/MWh] zone C", 1e3), ("price (C$/MWh)", 1e3),
        ("price (R$/MWh)", 1e3), ("price ($ per MWh)", 1e3), ("price (EUR)", 1), ("RRP", 1e3),
        ("LBMP ($/MWHr)", 1e3), ("SpotPriceDKK", 1e3), ("price (NOK)", 1),
        ("price (EUR)", 1e3), ("price (kr/kWh)", 1), ("price (CZK/kWh)", 1), ("price (£/kWh)", 1),
    ],
)  # fmt: skip
def test_price_units(tmp_path, header, scale):
    prices = pd.DataFrame({"hour": range(1, 25), header: PRICES * scale})
    assert_allclose(read(tmp_path, day(), price=prices).import_price, PRICES)


@pytest.mark.parametrize("header", ["Demand (%)", "demand", "Demand (kW)"])
def test_a_workbooks_percentages_are_per_unit(tmp_path, header):
    book = openpyxl.Workbook()
    book.active.append(["hour", header, "solar"])
    for hour in range(24):
        book.active.append([hour, 0.38, 0.5])
        book.active.cell(hour + 2, 2).number_format = "0%"
    book.save(tmp_path / "day.xlsx")
    spec = ProfileSpec(path=tmp_path / "day.xlsx")
    if "kW" in header:
        with pytest.raises(InputError, match="formatted as percent"):
            read_profile(spec)
    else:
        assert_allclose(read_profile(spec).demand, 0.38)


def test_rupiah_are_no_cents(tmp_path):
    profile = read(tmp_path, day(**{"Price (Rp/kWh)": 1444}))
    assert_allclose(profile.import_price, 1444)
    assert warned(profile, "Indonesian rupiah")
    assert not price_warnings(profile, Economics(pv_capex_per_kw=12e6))


def test_doubtful_prices_are_named(tmp_path):
    assert warned(read(tmp_path, day(**{"price (fils/kWh)": 0.3})), "whole currency unit")
    cheap = read(tmp_path, day(price=14.44))
    assert "centuries" in price_warnings(cheap, Economics(pv_capex_per_kw=12e6))[0]
    assert "export price" in price_warnings(read(tmp_path, day(export_price=40)), Economics())[0]
    with pytest.raises(InputError, match="per kWh or per MWh"):
        read(tmp_path, day(**{"price (EUR/kW)": 3}))


@pytest.mark.parametrize(
    ("header", "cell", "price"),
    [
        ("price", "$0.11", 0.11), ("price", "0,11 €", 0.11), ("price", "£ 0.11", 0.11),
        ("price", "-$0.05", -0.05), ("price", "$-0.05", -0.05), ("price", "($0.05)", -0.05),
        ("price", "11.2p", 0.112), ("price", "11 ct/kWh", 0.11), ("price", "R$ 0,75", 0.75),
        ("price", "0.11 EUR", 0.11), ("price ($/MWh)", "$1,045.20", 1.0452),
        ("price (per kWh)", "11¢", 0.11), ("price", "0,85\u00a0zł", 0.85),
    ],
)  # fmt: skip
def test_currency_signs_in_cells(tmp_path, header, cell, price):
    assert_allclose(read(tmp_path, day(**{header: cell})).import_price, price)
