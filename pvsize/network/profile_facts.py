"""A profile in a few figures: its peak, its energy, its yield and its solar noon."""

import re

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.result import ProfileFacts
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile


def centre_of_sun(hours: Floats, energy: Floats) -> float | None:
    """Return the hour on which the energy is centred, or None if it is spread too evenly."""
    centre = energy @ np.exp(2j * np.pi * hours / 24)
    if abs(centre) <= energy.sum() / 2:
        return None
    return float(np.angle(centre) * 12 / np.pi % 24)


def start_hours(profile: Profile) -> Floats:
    """Return when each period starts, as a table may label a period by its middle or its end."""
    is_timestamped = re.search(r"\d\d-\d\d$", profile.day[0]) and profile.hour.max() < 24
    return profile.hour if is_timestamped else profile.hour - profile.hour.min()


def solar_noon(profile: Profile) -> float | None:
    """Return the hour of the profile's clock on which its sunshine is centred."""
    middle = start_hours(profile) + profile.step_h / 2
    return centre_of_sun(middle, profile.solar * profile.daily_hours)


def demand_kw(profile: Profile, feeder: Feeder) -> Floats:
    """Return the whole feeder's active demand in each period."""
    total = np.zeros(len(profile))
    for name, nominal in feeder.loads.items():
        total += profile.class_curves.get(name, (profile.demand,))[0] * nominal.real.sum()
    return total * feeder.base_kva


def profile_facts(profile: Profile, kw: Floats | None, days_per_year: float) -> ProfileFacts:
    """Summarise a profile. `kw` is the demand in each period, or None if its scale is unknown."""

    def mean(values: Floats | None) -> float | None:
        return None if values is None else float(values @ profile.daily_hours) / 24

    def yearly(values: Floats | None) -> float | None:
        return (mean(values) or 0) * 24 * days_per_year or None

    demand = profile.demand if kw is None else kw
    peak, has_demand = int(demand.argmax()), bool(demand.any())
    return ProfileFacts(
        first_day=profile.day[0],
        last_day=profile.day[-1],
        days=len(set(profile.day)),
        periods=len(profile),
        step_h=profile.step_h,
        peak_pu=profile.demand.max() if has_demand else None,
        peak_kw=demand[peak] if has_demand and kw is not None else None,
        peak_day=profile.day[peak] if has_demand else None,
        peak_hour=profile.hour[peak] if has_demand else None,
        load_factor=mean(demand / demand[peak]) if has_demand else None,
        energy_kwh=yearly(kw),
        yield_kwh_per_kw=yearly(profile.solar),
        solar_noon_h=solar_noon(profile),
        mean_import_price=mean(profile.import_price),
        mean_export_price=mean(profile.export_price),
        curves=list(profile.records),
    )


def average_day(profile: Profile, values: Floats) -> tuple[Floats, Floats]:
    """Return the hours at which a day's periods start, and the mean of the values in each."""
    hours, of_period = np.unique(start_hours(profile).round(6), return_inverse=True)
    weights = profile.daily_hours
    return hours, np.bincount(of_period, values * weights) / np.bincount(of_period, weights)
