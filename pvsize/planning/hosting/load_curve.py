"""The curve of a new load, put on a study's periods."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.inputs.profiles import read_whole_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.network.profile import Profile
from pvsize.network.profile_facts import start_hours

_DATE = re.compile(r"(\d{4}-)?\d\d-\d\d")
_YEAR = np.arange("2000-01-01", "2001-01-01", dtype="datetime64[D]").astype("U10")
_LEAP_DAY, _DAY_BEFORE = "02-29", "02-28"
# Only the shape is used, so neither its scale nor the weights of its days matter.
_OF_NO_CONCERN = (
    "peak_scaled", "per_unit_assumed", "low_peak", "part_of_year", "days_count_equally",
    "weights_rescaled",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """By period of its own file, with a peak of 1."""

    file: Path
    days: tuple[str, ...]
    start_h: Floats
    step_h: float
    values: Floats
    warnings: tuple[Coded, ...]

    def during(self, profile: Profile) -> Floats:
        """Return its mean in each period, at the same time of the same day."""
        own, theirs = _periods_by_day(self.days), _periods_by_day(profile.day)
        starts, found = start_hours(profile), np.zeros(len(profile))
        for day, same in self._same_days(list(theirs), list(own)).items():
            periods = theirs[day]
            found[periods] = self._means(own[same], starts[periods], profile.step_h)
        if not found.any():
            raise InputError("the curve is zero in every period of the scenario", self.file)
        return found

    def _same_days(self, wanted: list[str], own: list[str]) -> dict[str, str]:
        """A day is found by its name, or else by its date in any year."""
        if len(own) == 1:
            return dict.fromkeys(wanted, own[0])
        by_date = dict(zip(_dates(own), own, strict=True))
        if _DAY_BEFORE in by_date:
            by_date.setdefault(_LEAP_DAY, by_date[_DAY_BEFORE])
        same, names = {}, set(own)
        for day, date in zip(wanted, _dates(wanted), strict=True):
            if day not in names and date not in by_date:
                lacks = "is one day" if len(wanted) == 1 else f"has a day {day!r}, which this lacks"
                raise InputError(
                    f"the scenario's profile {lacks}: give the new load as one day, or for the "
                    "same days as the profile",
                    self.file,
                )
            same[day] = day if day in names else by_date[date]
        return same

    def _means(self, periods: list[int], starts_h: Floats, length_h: float) -> Floats:
        """The day repeats, and an hour that the clocks skip takes its neighbours' values."""
        own, first = np.unique(self.start_h[periods] % 24, return_index=True)
        edges = np.concatenate([own - 24, own, own + 24, own[:1] + 48])
        values = np.tile(self.values[periods][first], 3)
        energy = np.append(0, np.cumsum(values * np.diff(edges)))
        before, after = (np.interp(starts_h % 24 + h, edges, energy) for h in (0, length_h))
        return ((after - before) / length_h).round(10)


def read_load_curve(path: Path) -> LoadCurve:
    """The file is a demand profile like any other, in any unit."""
    try:
        profile, _ = read_whole_profile(ProfileSpec(path=path), None)
    except InputError as error:
        cause = error.cause.partition("\n")[0].rstrip(".")
        if not any(key in error.cause for key in ("profile.", "profile:")):
            raise
        hint = (
            "The profile's keys do not apply to a new load's curve: head its column 'demand (kW)'"
        )
        raise InputError(f"{cause}. {hint}", error.file, error.place) from None
    if not profile.demand.max() > 0:
        raise InputError("there is no demand in this file, so it is no curve of a load", path)
    values = profile.demand / profile.demand.max()
    warnings = tuple(each for each in profile.warnings if each.code not in _OF_NO_CONCERN)
    return LoadCurve(path, profile.day, start_hours(profile), profile.step_h, values, warnings)


def _periods_by_day(days: tuple[str, ...]) -> dict[str, list[int]]:
    periods: dict[str, list[int]] = {}
    for period, day in enumerate(days):
        periods.setdefault(day, []).append(period)
    return periods


def _dates(days: list[str]) -> list[str]:
    """Month and day. A whole year of other names starts on 1 January."""
    if len(days) in (365, 366) and not _DATE.fullmatch(days[0]):
        return [day[5:] for day in _YEAR if len(days) == 366 or day[5:] != _LEAP_DAY]
    return [day[-5:] if _DATE.fullmatch(day) else day for day in days]
