"""PV output from weather, by pvlib's Faiman and PVWatts models. Frames use pvlib's names."""

from types import ModuleType
from typing import Any

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.errors import import_extra

LOSSES = 0.14  # PVWatts' default for the whole system
POWER_PER_KELVIN = -0.004
MAX_TILT = 35.0  # degrees; steeper gains little in a year, even far from the equator

# The search for a wrong clock. Seconds: means over an hour fit a little off the hour's middle.
_SHIFT_STEP, _LEAST_SHIFT, _MAX_SHIFT = 300, 1200, 7200
_SAMPLES, _FEWEST_SAMPLES = 300, 20  # more rows cost time, and fewer may fit by chance
_GOOD_FIT = 0.03  # of the global light; measured components agree to about 2 %


def _pvlib() -> ModuleType:
    return import_extra("pvlib", "year", "Modelling PV output from weather")


def output_from_plane(irradiance: Any, weather: Any) -> Floats:
    """Per unit of installed size, from the irradiance on the modules in W/m²."""
    pvlib = _pvlib()
    cells = pvlib.temperature.faiman(irradiance, weather["temp_air"], weather["wind_speed"])
    direct_current = pvlib.pvsystem.pvwatts_dc(irradiance, cells, 1.0, POWER_PER_KELVIN)
    return np.maximum(np.asarray(direct_current, float), 0) * (1 - LOSSES)


def output_from_weather(weather: Any, latitude: float, longitude: float) -> tuple[Floats, float]:
    """The output and tilt of fixed modules that face the equator.

    Where `weather` has `ghi` alone, Erbs's model splits it into beam and diffuse light.
    """
    pvlib = _pvlib()
    sun = pvlib.solarposition.get_solarposition(weather.index, latitude, longitude)
    parts = weather
    if not {"dni", "dhi"} <= set(weather):
        parts = pvlib.irradiance.erbs(weather["ghi"], sun["zenith"], weather.index)
    tilt = min(abs(latitude), MAX_TILT)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt,
        180 if latitude >= 0 else 0,
        sun["apparent_zenith"],
        sun["azimuth"],
        dni=parts["dni"],
        ghi=weather["ghi"],
        dhi=parts["dhi"],
    )
    return output_from_plane(plane["poa_global"], weather), tilt


def clock_error(weather: Any, latitude: float, longitude: float) -> int:
    """How many seconds later than its index the weather was taken; 0 if that cannot be shown.

    Global light is the diffuse plus the beam times the cosine of the sun's zenith, whatever the
    clouds. So the three give the sun's height, and with it the time.
    """
    lit = weather[weather["dni"] > 0]
    lit = lit.iloc[:: max(len(lit) // _SAMPLES, 1)]
    if len(lit) < _FEWEST_SAMPLES:
        return 0
    shifts = np.arange(-_MAX_SHIFT, _MAX_SHIFT + 1, _SHIFT_STEP)
    times = lit.index.repeat(len(shifts)) + np.tile(shifts, len(lit)).astype("timedelta64[s]")
    sun = _pvlib().solarposition.ephemeris(times, latitude, longitude)
    height = np.maximum(np.cos(np.radians(sun["zenith"].to_numpy())), 0).reshape(len(lit), -1)
    ghi, dni, dhi = (lit[[name]].to_numpy() for name in ("ghi", "dni", "dhi"))
    misfit = np.abs(dni * height + dhi - ghi).sum(axis=0) / max(ghi.sum(), 1)
    best = misfit.argmin()
    is_clear = misfit[best] < min(_GOOD_FIT, misfit[len(shifts) // 2] / 3)
    return int(shifts[best]) if is_clear and abs(shifts[best]) >= _LEAST_SHIFT else 0
