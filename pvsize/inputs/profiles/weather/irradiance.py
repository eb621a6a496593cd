"""PV output from a table of weather, for a site that the file names."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.curve_record import stated
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.headers import Column
from pvsize.inputs.profiles.columns.units import IRRADIANCE, KILO_IN
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import SUNSHINE, Series
from pvsize.inputs.profiles.times.stamps import MINUTE
from pvsize.inputs.profiles.values.reader import ColumnReader, Rows
from pvsize.inputs.profiles.weather import pv_model

_NAMES = {
    "poa": r"poa(_global)?|gti|global_tilted_irradiance",
    "ghi": r"ghi|shortwave_radiation|allsky_sfc_sw_dwn|global_horizontal(_irradiance)?",
    "dni": r"dni|direct_normal_irradiance|allsky_sfc_sw_dni",
    "dhi": r"dhi|diffuse_radiation|allsky_sfc_sw_diff",
    "temp_air": r"temp_air|temperature(_2m)?|dry_bulb|tdry|t2m|air_temp(erature)?",
    "wind_speed": r"wind_?speed(_10m)?|wspd|ws10m|ws2m",
}
# Beyond these, a value is a code for no reading. W/m², °C and m/s.
_RANGES = {"temp_air": (-70, 70), "wind_speed": (0, 90)} | dict.fromkeys(SUNSHINE, (-50, 2000))
_WITHOUT_READINGS = {"temp_air": 20.0, "wind_speed": 1.0}  # as in a module's nominal test
_TO_METRES_A_SECOND = {"km/h": 1 / 3.6, "mph": 0.447, "mp/h": 0.447, "kn": 0.514}


def weather_columns(free: list[Column], named: dict[str, Column]) -> dict[str, Column]:
    """By pvlib's names, with those that a layout has `named`; empty without global irradiance."""
    found = {
        role: column
        for column in reversed(free)
        for role, names in _NAMES.items()
        if re.fullmatch(f"({names})(_instant)?", column.name)
    } | {role: column for role, column in named.items() if role in _NAMES}
    return found if found.keys() & {"poa", "ghi"} else {}


def is_irradiance(column: Column) -> bool:
    return bool(weather_columns([column], {}))


@dataclass(frozen=True, eq=False)
class WeatherReader(ColumnReader):
    def read(self, rows: Rows) -> dict[str, Floats]:
        curves = {}
        for role in (role for role in _NAMES if role in self.columns):
            values, unit = self.cells(role, gaps=True)
            if not unit:
                self.units[role] = stated("W/m2", "weather format")
            values = self._in_si(role, values, unit, rows.step_h)
            low, high = _RANGES[role]
            values[(values < low) | (values > high)] = np.nan
            if role in ("poa", "ghi") and np.isnan(values).all():
                raise self.refuse(role, "the column holds no readings")
            if role in ("poa", "ghi") or np.isnan(values).mean() < 0.1:
                curves[role] = np.maximum(values, 0) if role in SUNSHINE else values
        return curves

    def _in_si(self, role: str, values: Floats, unit: str, step_h: float | Floats) -> Floats:
        if role == "temp_air":
            return (values - 32) / 1.8 if unit in ("f", "°f") else values - 273.15 * (unit == "k")
        if role == "wind_speed":
            return values * _TO_METRES_A_SECOND.get(unit, 1)
        if unit.startswith("mj/"):
            return values / 0.0036 / step_h
        if found := IRRADIANCE.fullmatch(unit):
            return values * 1000 * KILO_IN[found[1]] / (step_h if found[2] else 1)
        if unit:
            raise self.refuse(role, f"the unit {unit!r} is not one of W/m2, Wh/m2 and MJ/m2")
        return values


def modelled_output(weather: Series, latitude: float, longitude: float, notes: Notes) -> Series:
    """`weather` is on a known clock."""
    import pandas as pd

    middle = pd.to_datetime(weather.start + weather.step // 2, unit="s", utc=True)
    frame = pd.DataFrame(_WITHOUT_READINGS | weather.curves, index=middle)
    if not frame.filter(["poa", "ghi"]).to_numpy().any():
        raise InputError("the irradiance is zero throughout", weather.file)
    if {"ghi", "dni", "dhi"} <= weather.curves.keys() and (
        late := pv_model.clock_error(frame, latitude, longitude)
    ):
        frame.index += np.timedelta64(late, "s")
        weather = replace(weather, start=weather.start + late)
        notes.add(
            "weather_shifted",
            weather.file,
            f"its beam, diffuse and global irradiance fit the site's sun only "
            f"{abs(late) // MINUTE} min {'later' if late > 0 else 'earlier'} than its stated "
            "times, so it is moved by that",
        )
    if "poa" in frame:
        solar, plane = pv_model.output_from_plane(frame["poa"], frame), "on the plane that it gives"
    else:
        solar, tilt = pv_model.output_from_weather(frame, latitude, longitude)
        plane = f"for fixed modules that face the equator at {tilt:.0f}°"
    text = f"holds weather and no PV power, so the output is modelled {plane}"
    notes.add("output_modelled", weather.file, f"{text}, with {pv_model.LOSSES:.0%} losses", " ")
    return replace(weather, curves={"solar": np.nan_to_num(solar)})
