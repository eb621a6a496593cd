"""Measured power, energy or current as a per-unit curve."""

from dataclasses import dataclass, field

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.core.curve_record import assumed
from pvsize.inputs.profiles.columns import units
from pvsize.inputs.profiles.columns.headers import load_class, slug
from pvsize.inputs.profiles.values import faults
from pvsize.inputs.profiles.values.reader import ColumnReader, Rows
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.remedies import offering
from pvsize.network.feeder import Feeder

# A spike this far above the rest would shrink the whole curve if it set the scale.
_RUINOUS_SPIKE_RATIO = 4.0
_STUCK_HOURS = 24  # less would warn of a steady load


def usual_unit(role: str) -> str:
    return "kvar" if role.startswith("demand_q") else "kW"


@dataclass(frozen=True, eq=False)
class MeterReader(ColumnReader):
    spec: ProfileSpec
    feeder: Feeder | None
    bases: dict[str, float] = field(default_factory=dict)  # the measured kW in one per unit

    def per_unit(self, role: str, values: Floats, unit: str, rows: Rows) -> Floats:
        power, unit = self._power(role, values, unit, rows.step_h)
        if role.partition(":")[0] == "demand":
            self._check_meter(role, power, float(np.min(rows.step_h)), rows.in_time)
        return power / self._base(role, power, unit)

    def stated_base(self, role: str) -> float | None:
        return self.spec.solar_base_kw if role == "solar" else self.spec.demand_base_kw

    def _power(
        self, role: str, values: Floats, unit: str, step_h: float | Floats
    ) -> tuple[Floats, str]:
        """In kW (or kvar), in kVA, in amperes, or in an unknown unit."""
        if found := units.POWER.fullmatch(unit):
            power = values * units.KILO_IN[found[1]] / (step_h if found[3] else 1)
            return power, "kVA" if found[2] == "va" and role != "solar" else "kW"
        if not unit and self.stated_base(role):
            self.assume_unit(
                "power_unit_assumed",
                role,
                "kW",
                "has no unit, so it is read as kW, and not as kWh or MW",
            )
            return values, "kW"
        if not unit:
            self.units[role] = assumed("any unit of power", "values")
            return values, "in an unnamed unit"
        if unit in units.AMPERES and role.partition(":")[0] == "demand":
            if self.stated_base(role):
                cause = "a current is scaled by its peak: remove profile.demand_base_kw, or give kW"
                raise offering(self.refuse(role, cause), {"demand_base_kw": None})
            return values * (1000 if unit == "ka" else 1), "A"
        known = "pu, kW, kWh and W/m2" if role == "solar" else "pu, kW, kWh, kvar, kVA and A"
        cause = f"the unit {unit!r} is not one of {known}: give the true one in profile.columns"
        raise self.refuse(role, cause, unit=usual_unit(role))

    def _nominal_kva(self, role: str) -> complex:
        """The feeder's load that follows this curve."""
        if self.feeder is None:
            return 0j
        own = load_class(role)
        loads = [load for name, load in self.feeder.loads.items() if not own or slug(name) == own]
        return complex(np.sum(loads)) * self.feeder.base_kva

    def _base(self, role: str, power: Floats, unit: str) -> float:
        """The measured value that is one per unit."""
        stated, nominal = self.stated_base(role), self._nominal_kva(role)
        peak = float(np.nanmax(np.abs(power)))
        if role.startswith("demand_q"):
            if not (nominal.real and nominal.imag):
                return peak or 1.0
            # Scaling like the active power keeps the measured power factor.
            active = self.bases.get(role.replace("demand_q", "demand", 1), nominal.real)
            return active * nominal.imag / nominal.real
        kw_in_unit = nominal.real / abs(nominal) if unit == "kVA" and nominal.real > 0 else 1.0
        if stated and not load_class(role):
            base = stated / kw_in_unit
        elif stated and nominal.real > 0:
            base = stated * nominal.real / self._nominal_kva("demand").real / kw_in_unit
        else:
            base = peak
            self._note_peak(role, peak, unit, nominal.real)
        if stated and unit == "kVA":
            self.note(
                "power_factor_assumed",
                role,
                f"is in kVA, and is taken at a power factor of {kw_in_unit:.3f}",
            )
        if unit in ("kW", "kVA"):
            self.bases[role] = base * kw_in_unit
        return base

    def _note_peak(self, role: str, peak: float, unit: str, nominal_kw: float) -> None:
        if not peak:
            raise self.refuse(role, "every value is zero, so there is no peak to scale by")
        if role == "solar":
            taken = (
                "the plant's installed size. Plants rarely reach their size, so this may "
                "overstate the yield: set profile.solar_base_kw"
            )
        else:
            taken = "the nominal load" + (f" of {nominal_kw:,.6g} kW" if nominal_kw else "")
            taken += "; profile.demand_base_kw sets another scale" * (unit != "A")
        self.note(
            "peak_scaled",
            role,
            f"peaks at {float(f'{peak:.6g}'):,.12g} {unit}, which is taken as {taken}",
        )

    def _check_meter(self, role: str, power: Floats, step_h: float, in_time: Ints | None) -> None:
        top, ratio = int(np.nanargmax(power)), faults.spike_ratio(power)
        if ratio > _RUINOUS_SPIKE_RATIO and not self.stated_base(role):
            cause = (
                f"this spike is {ratio:.3g} times the usual peak, and would set the scale of the "
                "whole curve. Empty the cells that are faulty, or set profile.demand_base_kw"
            )
            raise offering(
                self.refuse(role, cause, top), {"demand_base_kw": float(f"{power[top]:.6g}")}
            )
        if ratio > 1:
            self.note("spike", role, f"has a spike at {self.table.place(top)}, which is kept")
        if zeros := np.sum(power == 0):
            self.note(
                "zero_values", role, f"is zero in {zeros:,} periods; leave a meter's outages empty"
            )
        if np.nanmin(power) == power[top]:
            self.note(
                "constant_values",
                role,
                "is constant: check that it is the demand, and not a rating",
            )
        if in_time is not None:
            first, rows = faults.longest_standstill(power[in_time])
            if rows * step_h > _STUCK_HOURS:
                self.note(
                    "constant_values",
                    role,
                    f"is stuck at one value for {rows:,} rows from "
                    f"{self.table.place(in_time[first])}; leave a meter's outages empty",
                )
