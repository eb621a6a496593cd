import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvsize.core.errors import InputError
from tests.profiles.samples import dated, read, seeded_year, stamps_from


@pytest.mark.parametrize(("step", "seed"), [("h", 0), ("h", 1), ("15min", 2)])
def test_typical_days_are_real_periods_with_the_years_energy(tmp_path, step, seed):
    table = seeded_year(step=step, seed=seed)
    profile = read(tmp_path, table)
    year = profile.year
    assert_allclose(year.demand, table["demand"])
    assert 8 < len(set(profile.day)) <= 15
    assert profile.daily_hours.sum() == pytest.approx(24)
    assert (profile.daily_hours > 0).all()

    def periods(of):
        return set(zip(of.day, of.hour, of.demand, of.solar, strict=True))

    assert periods(profile) < periods(year)
    for size in (0, 0.3, 0.7, 1.4):
        bought = np.maximum(table["demand"] - size * table["solar"], 0).mean() * 24
        typical = np.maximum(profile.demand - size * profile.solar, 0) @ profile.daily_hours
        assert typical == pytest.approx(bought, rel=0.01)


@pytest.mark.parametrize("per_hour", [1, 4])
def test_extreme_periods_are_kept(tmp_path, per_hour):
    table = seeded_year(60, f"{60 // per_hour}min").assign(demand_q=0.3, demand_shops=0.3)
    planted = {
        (5, 12): {"demand": 1.5},
        (11, 22): {"demand": 1.3},
        (17, 12): {"demand": 0.3, "solar": 1.2},
        (23, 9): {"demand": 0.05, "solar": 0.5},
        (29, 3): {"demand": 0.01},
        (35, 10): {"demand_q": 0.9},
        (41, 15): {"demand_shops": 0.9},
    }
    for (day, hour), values in planted.items():
        table.loc[(day * 24 + hour + 1) * per_hour - 1, list(values)] = list(values.values())
    profile = read(tmp_path, table, typical_days=2)
    kept = set(zip(profile.day, profile.hour, strict=True))
    for day, hour in planted:
        period = (day * 24 + hour + 1) * per_hour - 1
        assert (profile.year.day[period], profile.year.hour[period]) in kept


def test_a_few_days_by_the_minute_are_planned_by_the_hour(tmp_path):
    table = seeded_year(3, "min")
    profile = read(tmp_path, table)
    assert (len(profile.year), profile.step_h) == (4320, 1)
    assert 72 <= len(profile) <= 79
    assert profile.demand.max() == pytest.approx(table["demand"].max())
    assert profile.demand @ profile.daily_hours == pytest.approx(
        table["demand"].mean() * 24, rel=0.01
    )


def test_the_same_file_gives_the_same_days(tmp_path):
    first, second = (read(tmp_path, seeded_year(90)) for _ in range(2))
    assert first.day == second.day
    assert_array_equal(first.daily_hours, second.daily_hours)


def test_each_kind_of_day_gets_its_count(tmp_path):
    table = seeded_year(100)
    kind = np.repeat(np.where(np.arange(100) % 4, 0.4, 0.9), 24)
    profile = read(tmp_path, table.assign(demand=kind, solar=0.0), typical_days=2)
    assert profile.daily_hours[profile.demand == 0.9].sum() == pytest.approx(6, rel=1e-3)


def test_price_spikes_keep_their_worth(tmp_path):
    table = seeded_year()
    price = np.random.default_rng(3).lognormal(-2.3, 0.6, len(table)) - 0.03
    profile = read(tmp_path, table.assign(import_price=price))
    typical = (profile.import_price * profile.demand) @ profile.daily_hours
    assert typical == pytest.approx((price * table["demand"]).mean() * 24, rel=0.01)


def test_a_leap_year_with_daylight_saving_and_part_days(tmp_path):
    stamps = stamps_from("2024-01-01 07:00", 366, zone="Europe/London")
    profile = read(tmp_path, dated(stamps), timezone="Europe/London")
    days = profile.year.day
    assert [days.count(f"2024-{day}") for day in ("02-29", "03-31", "10-27")] == [24, 23, 25]
    assert profile.demand @ profile.daily_hours == pytest.approx(0.6 * 24, rel=0.005)


def test_without_tsam_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tsam", None)
    with pytest.raises(InputError, match="'year' extra"):
        read(tmp_path, seeded_year(30))
