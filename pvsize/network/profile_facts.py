"""The few figures by which a planner can tell that a profile was read rightly."""

import re

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.network.profile import Profile


def centre_of_sun(hours: Floats, energy: Floats) -> float | None:
    """The hour around which the energy is centred; None if it does not gather around one."""
    centre = energy @ np.exp(2j * np.pi * hours / 24)
    if abs(centre) <= energy.sum() / 2:
        return None
    return float(np.angle(centre) * 12 / np.pi % 24)


def start_hours(profile: Profile) -> Floats:
    """When each period starts. A table of days may label a period by its middle or its end."""
    is_timestamped = re.search(r"\d\d-\d\d$", profile.day[0]) and profile.hour.max() < 24
    return profile.hour if is_timestamped else profile.hour - profile.hour.min()


def solar_noon(profile: Profile) -> float | None:
    """The hour of the profile's clock on which its sunshine is centred."""
    middle = start_hours(profile) + profile.step_h / 2
    return centre_of_sun(middle, profile.solar * profile.daily_hours)
