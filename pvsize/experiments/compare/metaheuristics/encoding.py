"""The discrete-continuous encoding (20): a site for each unit, then a size for each."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.study import Study
from pvsize.devices.registry import DEVICES, PV


def refuse_inexpressible(study: Study) -> None:
    """Name the scenario key that asks for more than sites and sizes of PV at full output."""
    scenario, error = study.scenario, study.scenario._places.error
    encoding = "the metaheuristics encode only PV sites and sizes"
    for device in DEVICES:
        if device is not PV and study.sitings[device.key].max_units > 0:
            raise error((device.key, "max_units"), f"{encoding}; set it to 0 to compare")
    if scenario.pv.min_power_factor < 1:
        raise error(("pv", "min_power_factor"), f"{encoding}; set it to 1 to compare")
    if scenario.pv.max_units == 0:
        raise error(("pv", "max_units"), "with no unit to place there is nothing to compare")
    if not study.pv.allowed.any():
        raise error(("pv", "candidates"), "with no site for PV there is nothing to compare")


def _useful_kw(study: Study) -> float:
    """A larger plant keeps the export limit only if the lines burn half of its output."""
    feeder, profile = study.feeder, study.profile
    drawn = np.maximum(profile.net_load(feeder).real + feeder.shunt.real, 0).sum(axis=1)
    outlet_kw = drawn * feeder.base_kva + study.scenario.limits.export_kw
    sunny = study.solar > 0
    return 2 * float((outlet_kw[sunny] / study.solar[sunny]).min(initial=np.inf))


class Encoding:
    """Sites count from 1 over the candidates in depth-first order; sizes are in kW."""

    def __init__(self, study: Study) -> None:
        siting, self._base_kva = study.pv, study.feeder.base_kva
        self.candidates = np.flatnonzero(siting.allowed)
        self.units = min(siting.max_units, len(self.candidates))
        self._required = siting.required
        self._module_kw = study.scenario.pv.module_kw
        self._min_kw = siting.min_size * self._base_kva
        self._max_kw = siting.max_size * self._base_kva

        useful_kw = max(_useful_kw(study), self._min_kw[self.candidates].max())
        largest_kw = min(self._max_kw[self.candidates].max(), useful_kw)
        self.lower = np.repeat([1.0, 0.0], self.units)
        self.upper = np.repeat([float(len(self.candidates)), largest_kw], self.units)
        pinned = 1 + np.flatnonzero(siting.required[self.candidates])
        self.lower[: len(pinned)] = self.upper[: len(pinned)] = pinned

    def repair(self, vectors: Floats) -> Floats:
        """Clip to the bounds, and round the sites."""
        repaired = np.clip(vectors, self.lower, self.upper)
        repaired[..., : self.units] = np.rint(repaired[..., : self.units])
        return repaired

    def sizes(self, vectors: Floats) -> Floats:
        """Per unit by vector and bus, each at the nearest size that its site allows."""
        repaired = self.repair(vectors)
        buses = self.candidates[repaired[:, : self.units].astype(int) - 1]
        size_kw = np.zeros((len(vectors), len(self._min_kw)))
        np.add.at(size_kw, (np.arange(len(vectors))[:, None], buses), repaired[:, self.units :])
        built = (size_kw > 0) & (size_kw >= self._min_kw / 2)
        if self._module_kw:
            size_kw = self._module_kw * np.rint(size_kw / self._module_kw)
        allowed_kw = np.clip(size_kw, self._min_kw, self._max_kw)
        return np.where(built | self._required, allowed_kw, 0.0) / self._base_kva
