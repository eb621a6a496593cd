"""Data that no load gives is read rightly or refused by name."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvsize.core.errors import InputError
from tests.profiles.samples import (
    day,
    hours_of,
    meter,
    meter_kw,
    read,
    stamps_from,
    sun_at,
    sun_day,
    warned,
)

WEEK = stamps_from("2023-06-05", 7)
KW = meter_kw(168)


def metered(**columns):
    return pd.DataFrame({"timestamp": WEEK} | columns)


def with_run(value, rows=6, kw=KW):
    return np.where((np.arange(168) >= 100) & (np.arange(168) < 100 + rows), value, kw)


@pytest.mark.parametrize("code", [9999, 99999, 9999.9, -999, -9999, 32767, 65535, 3.4e38])
@pytest.mark.parametrize("rows", [1, 6, 30])
def test_placeholders_are_gaps(tmp_path, code, rows):
    profile = read(tmp_path, metered(demand_kw=with_run(code, rows)), sun_day())
    assert_allclose(profile.demand[:100], KW[:100] / 1500)
    assert 0.5 < profile.demand.min() < profile.demand.max() == 1
    assert warned(profile, f"in {rows} rows from line 102, which is taken as a placeholder")


def test_placeholders_in_other_curves(tmp_path):
    table = metered(demand=with_run(9999, kw=0.5), solar=with_run(-999, kw=0.25), price=0.1)
    profile = read(tmp_path, table.assign(price=with_run(9999, kw=0.1)))
    assert_allclose([profile.demand, profile.solar * 2, profile.import_price * 5], 0.5)
    with pytest.raises(InputError, match=r"line 6.*9999.0 is a placeholder"):
        read(tmp_path, day(demand_kw=with_run(9999)[96:120]).drop(columns="demand"))


def test_a_true_reading_of_nines_is_kept(tmp_path):
    kw = with_run(999, 1, KW * 0.65)
    assert_allclose(read(tmp_path, metered(demand_kw=kw), sun_day()).demand, kw / 999)


def test_a_spike_may_not_set_the_scale(tmp_path):
    table = metered(demand_kw=with_run(7000))
    with pytest.raises(InputError, match=r"line 102.*spike"):
        read(tmp_path, table, sun_day())
    assert warned(read(tmp_path, table, sun_day(), demand_base_kw=1500), "spike at line 102")


def test_a_stuck_meter_is_named(tmp_path):
    assert warned(read(tmp_path, metered(demand_kw=with_run(901, 40)), sun_day()), "stuck")


@pytest.mark.parametrize("header", ["Reading (kWh)", "demand_kw", "consumption"])
@pytest.mark.parametrize("form", ["rising", "newest first", "rolled over", "reset daily"])
def test_a_register_is_refused(tmp_path, header, form):
    total = 52_000 + KW.cumsum()
    total = {
        "rolled over": total % 100_000,
        "reset daily": KW.reshape(7, 24).cumsum(1).ravel(),
    }.get(form, total)
    table = metered(**{header: total})
    with pytest.raises(InputError, match="cumulative register"):
        read(tmp_path, table[::-1] if form == "newest first" else table, sun_day())


def test_an_inverters_power_is_chosen_over_its_registers(tmp_path):
    kw = 40 * sun_at(hours_of(WEEK) + 0.5)
    today = kw.reshape(7, 24).cumsum(1).ravel()
    sun = metered(**{"E-Total (kWh)": kw.cumsum(), "E-Today (kWh)": today, "Pac (W)": kw * 1000})
    assert_allclose(read(tmp_path, meter(WEEK), sun, solar_base_kw=50).solar, kw / 50, atol=1e-9)
    with pytest.raises(InputError, match="cumulative register"):
        read(tmp_path, meter(WEEK), sun.iloc[:, [0, 2]])


@settings(max_examples=25)
@given(
    steps=st.permutations([60, 30, 15, 5]),
    days=st.integers(1, 3),
    at_end=st.booleans(),
    header=st.sampled_from(["kWh", "kW"]),
)
def test_a_change_of_step_keeps_the_power(tmp_path_factory, steps, days, at_end, header):
    parts = []
    for step, start, count in ((steps[0], 5, days), (steps[1], 5 + days, 4 - days)):
        stamps = stamps_from(f"2023-06-{start:02}", count, f"{step}min")
        kw = KW[(stamps - WEEK[0]) // pd.Timedelta(hours=1)]
        values = kw * step / 60 if header == "kWh" else kw
        stamps += pd.Timedelta(minutes=step * at_end)
        parts.append(pd.DataFrame({"timestamp": stamps, f"load ({header})": values}))
    profile = read(tmp_path_factory.mktemp("steps"), pd.concat(parts), sun_day())
    assert_allclose(profile.demand, KW[:96].repeat(60 // min(steps[:2])) / 1500)
    assert profile.hour[0] == 0
    assert warned(profile, f"step changes from {steps[0]} to {steps[1]} min")


def test_a_constant_is_not_guessed_to_be_the_demand(tmp_path):
    with pytest.raises(InputError, match=r"'rating_kW' is constant.*'power'.*profile\.columns"):
        read(tmp_path, metered(power=KW, rating_kW=2000), sun_day())
    chosen = read(tmp_path, metered(P_kW=KW, Max_kW=2000, meter_id=7), sun_day())
    assert_allclose(chosen.demand, KW / 1500)
    assert warned(read(tmp_path, metered(kW=2000), sun_day()), "is constant")


def test_a_choice_between_columns_is_left_to_the_user(tmp_path):
    with pytest.raises(InputError, match="Name one of 'North kW', 'South kW'"):
        read(tmp_path, metered(**{"North kW": KW, "South kW": KW[::-1]}), sun_day())
    with pytest.raises(InputError, match="several meters, zones or products"):
        read(tmp_path, pd.concat([metered(load=KW), metered(load=KW[::-1])]), sun_day())
