"""Profile files for the tests, made from formulas so that the right answer is known."""

import numpy as np
import pandas as pd

from pvsize.inputs.profiles import read_profile, read_whole_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec


def sun_at(hour):
    return np.maximum(np.cos((np.asarray(hour) % 24 - 12) * np.pi / 12), 0).round(6)


def demand_at(hour):
    return (0.6 + 0.3 * np.cos((np.asarray(hour) - 19) * np.pi / 12)).round(6)


def hours_of(stamps):
    return np.asarray(stamps.hour + stamps.minute / 60)


def day(hours=range(1, 25), **columns):
    hours = np.array(hours)
    curves = {"hour": hours, "demand": demand_at(hours), "solar": sun_at(hours)}
    return pd.DataFrame(curves | columns)


def dated(stamps, written="%Y-%m-%d %H:%M"):
    """Every period has its own demand, so that a row in the wrong place shows."""
    return pd.DataFrame(
        {
            "timestamp": stamps.strftime(written),
            "demand": np.linspace(0.3, 0.9, len(stamps)).round(8),
            "solar": sun_at(hours_of(stamps)),
        }
    )


def stamps_from(start, days, step="h", zone=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def seeded_year(days=365, step="h", seed=0):
    stamps = stamps_from("2023-01-01", days, step)
    random = np.random.default_rng(seed)
    hours, date = hours_of(stamps), np.asarray(stamps.dayofyear) - 1
    level, clearness = random.uniform(0.6, 1, days)[date], random.uniform(0.1, 1, days)[date]
    noise = random.normal(1, 0.02, len(stamps))
    return dated(stamps).assign(
        demand=demand_at(hours) * level * noise, solar=sun_at(hours) * clearness
    )


def meter_kw(periods, seed=0):
    """A load of up to 1,500 kW in which no two periods are alike."""
    kw = np.random.default_rng(seed).uniform(800, 1400, periods).round(2)
    kw[periods // 3] = 1500
    return kw


def meter(stamps):
    return dated(stamps).drop(columns="solar")


def sun_day(noon=12):
    return pd.DataFrame({"hour": range(24), "solar": sun_at(np.arange(24) + 12.5 - noon)})


def centre_of_sun(profile):
    profile = profile.year or profile
    return np.average(profile.hour + profile.step_h / 2, weights=profile.solar)


def read(folder, table, solar=None, feeder=None, price=None, whole=False, **keys):
    """Save frames or text as files, and read them. A `whole` year is not reduced."""
    files = {"path": table, "solar_path": solar, "price_path": price}
    for (key, content), name in zip(files.items(), ("demand", "sun", "price"), strict=True):
        if content is not None:
            keys[key] = folder / f"{name}.csv"
            text = content if isinstance(content, str) else content.to_csv(index=False)
            keys[key].write_text(text, encoding="utf-8")
    spec = ProfileSpec(**keys)
    return read_whole_profile(spec, feeder)[0] if whole else read_profile(spec, feeder)


def warned(profile, words):
    return any(words in warning for warning in profile.warnings)
