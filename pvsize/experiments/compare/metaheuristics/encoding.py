"""The discrete-continuous encoding (20): a site for each unit, then a size for each."""

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.plan import Installation, Plan
from pvsize.core.study import Study
from pvsize.devices.compensator.device import COMPENSATOR
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, PV


def encoded_device(study: Study) -> Device:
    """PV, unless the study places capacitors alone for the least losses."""
    scenario = study.scenario
    capacitors = scenario.compensators.fixed_output and scenario.compensators.max_units
    return (
        COMPENSATOR
        if scenario.minimises_losses and capacitors and not scenario.pv.max_units
        else PV
    )


def widest_angle(study: Study) -> float:
    """Return the largest power-factor angle that a plant may have, in radians."""
    return float(np.arccos(study.scenario.pv.min_power_factor)) * (encoded_device(study) is PV)


def refuse_inexpressible(study: Study) -> None:
    """Name the scenario key that asks for more than one kind of unit, run at full output."""
    scenario, error, encoded = study.scenario, study.scenario._places.error, encoded_device(study)
    if scenario.demand_grows:
        raise error(
            ("economics", "demand_growth"),
            "the metaheuristics price a single year; set it to 0 to compare",
        )
    if study.upgrades:
        raise error(("upgrades",), "the metaheuristics encode no upgrades; remove them to compare")
    for device in DEVICES:
        if device is not encoded and study.sitings[device.key].max_units > 0:
            raise error(
                (device.key, "max_units"),
                "the metaheuristics encode PV alone, or fixed capacitors alone under objective: "
                "losses; set it to 0 to compare",
            )
    if widest_angle(study) and not (scenario.minimises_losses and len(study.profile) == 1):
        raise error(
            ("pv", "min_power_factor"),
            "the metaheuristics encode a power factor only for the losses at nominal load; "
            "set it to 1 to compare",
        )
    siting = study.sitings[encoded.key]
    if siting.max_units == 0:
        raise error((encoded.key, "max_units"), "with no unit to place there is nothing to compare")
    if not siting.allowed.any():
        raise error((encoded.key, "candidates"), "with no site there is nothing to compare")


def output_curve(study: Study) -> Floats:
    """Return the output of one per unit of the encoded device, by period."""
    return study.solar if encoded_device(study) is PV else np.ones(len(study.profile))


def plan_of(study: Study, sizes: np.ndarray) -> Plan:
    """Turn one row of `Encoding.sizes` into a plan at full output."""
    units = Installation(np.abs(sizes), np.outer(output_curve(study), sizes).astype(complex))
    nothing = Plan.empty(len(study.profile), len(study.feeder))
    return nothing.with_units(**{encoded_device(study).key: units})


def _useful_kw(study: Study) -> float:
    """Bound the useful size: a larger plant would lose half its output or pass the export limit."""
    feeder, profile = study.feeder, study.profile
    if encoded_device(study) is not PV or widest_angle(study):  # it would only add to the losses
        drawn = np.abs(profile.net_load(feeder)) + np.abs(feeder.shunt)
        return 2 * feeder.base_kva * float(drawn.sum(axis=1).max())
    drawn = np.maximum(profile.net_load(feeder).real + feeder.shunt.real, 0).sum(axis=1)
    outlet_kw = drawn * feeder.base_kva + study.scenario.limits.export_kw
    sunny = study.solar > 0
    return 2 * float((outlet_kw[sunny] / study.solar[sunny]).min(initial=np.inf))


class Encoding:
    """Sites count from 1 over the candidates in depth-first order; sizes are in kW or kvar.

    Where the power factor is free, each unit's angle follows, positive if it gives reactive power.
    """

    def __init__(self, study: Study) -> None:
        device, self._base_kva = encoded_device(study), study.feeder.base_kva
        siting, self._is_pv = study.sitings[device.key], device is PV
        self.candidates = np.flatnonzero(siting.allowed)
        self.units = min(siting.max_units, len(self.candidates))
        self._required = siting.required
        self._module_kw = study.scenario.pv.module_kw if self._is_pv else None
        self._min_kw = siting.min_size * self._base_kva
        self._max_kw = siting.max_size * self._base_kva

        useful_kw = max(_useful_kw(study), self._min_kw[self.candidates].max())
        largest_kw = min(self._max_kw[self.candidates].max(), useful_kw)
        ranges = [(1.0, len(self.candidates)), (0.0, largest_kw)]
        if angle := widest_angle(study):
            ranges.append((-angle, angle))
        self.lower, self.upper = np.repeat(ranges, self.units, axis=0).T.copy()
        pinned = 1 + np.flatnonzero(siting.required[self.candidates])
        self.lower[: len(pinned)] = self.upper[: len(pinned)] = pinned

    def repair(self, vectors: Floats) -> Floats:
        """Clip to the bounds, and round the sites."""
        repaired = np.clip(vectors, self.lower, self.upper)
        repaired[..., : self.units] = np.rint(repaired[..., : self.units])
        return repaired

    def sizes(self, vectors: Floats) -> np.ndarray:
        """Per unit by vector and bus, each at the nearest size that its site allows.

        A size that gives reactive power is complex, with the angle of its output.
        """
        sites, kw, *angles = np.split(self.repair(vectors), len(self.lower) // self.units, axis=1)
        at = np.arange(len(vectors))[:, None], self.candidates[sites.astype(int) - 1]
        given = kw * np.exp(1j * angles[0]) if angles else kw if self._is_pv else 1j * kw
        summed = np.zeros((len(vectors), len(self._min_kw)), given.dtype)
        np.add.at(summed, at, given)
        size_kw = np.abs(summed)
        built = (size_kw > 0) & (size_kw >= self._min_kw / 2)
        if self._module_kw:
            size_kw = self._module_kw * np.rint(size_kw / self._module_kw)
        allowed_kw = np.clip(size_kw, self._min_kw, self._max_kw)
        sizes = np.where(built | self._required, allowed_kw, 0.0) / self._base_kva
        return sizes * np.exp(1j * np.angle(summed)) if np.iscomplexobj(summed) else sizes
