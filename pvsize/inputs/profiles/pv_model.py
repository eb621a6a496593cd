"""PV output from weather, by pvlib's Faiman and PVWatts models. Frames use pvlib's names."""

from types import ModuleType
from typing import Any

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.errors import import_extra

LOSSES = 0.14
POWER_PER_KELVIN = -0.004
MAX_TILT = 35.0


def _pvlib() -> ModuleType:
    return import_extra("pvlib", "year", "Modelling PV output from weather")


def output_from_plane(irradiance: Any, weather: Any) -> Floats:
    """Per unit of installed size, from the irradiance on the modules in W/m²."""
    pvlib = _pvlib()
    cells = pvlib.temperature.faiman(irradiance, weather["temp_air"], weather["wind_speed"])
    direct_current = pvlib.pvsystem.pvwatts_dc(irradiance, cells, 1.0, POWER_PER_KELVIN)
    return np.maximum(np.asarray(direct_current, float), 0) * (1 - LOSSES)


def output_from_weather(weather: Any, latitude: float, longitude: float) -> tuple[Floats, float]:
    """The output and tilt of fixed modules that face the equator."""
    pvlib = _pvlib()
    sun = pvlib.solarposition.get_solarposition(weather.index, latitude, longitude)
    tilt = min(abs(latitude), MAX_TILT)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt,
        180 if latitude >= 0 else 0,
        sun["apparent_zenith"],
        sun["azimuth"],
        dni=weather["dni"],
        ghi=weather["ghi"],
        dhi=weather["dhi"],
    )
    return output_from_plane(plane["poa_global"], weather), tilt
