"""A profile's columns as per-unit curves and prices per kWh."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pvsize.core.arrays import Floats, Ints
from pvsize.inputs.profiles.columns import units
from pvsize.inputs.profiles.columns.headers import (
    PRICE_ROLES,
    TIME_ROLES,
    Column,
    slug,
)
from pvsize.inputs.profiles.values import faults
from pvsize.inputs.profiles.values.cells import read_cells
from pvsize.inputs.profiles.values.meters import MeterReader
from pvsize.inputs.profiles.values.prices import price_factor
from pvsize.inputs.tables.numbers import StoredPercent, readings

MAX_DEMAND_PU = 5.0  # above these two, a wrong unit is likelier than a true peak
MAX_SOLAR_PU = 1.5
NIGHT_DRAW_PU = 0.02  # an inverter's own use; a larger negative value is no PV output
_IMPLAUSIBLE_PEAK_PU = 0.05  # more would warn of lightly loaded feeders as well as wrong units
# A curve without a unit that peaks above these may be in MW. Sun does pass 1 on cold, bright days.
_USUAL_DEMAND_PU, _USUAL_SOLAR_PU = 1.02, 1.1
_ABOVE_ANY_PERCENTAGE = 200


@dataclass(frozen=True, eq=False)
class CurveReader(MeterReader):
    """Reads the curves of one table."""

    def read(self, step_h: float | Floats, in_time: Ints | None) -> dict[str, Floats]:
        roles = sorted(self.columns.keys() - TIME_ROLES, key=_reactive_last)
        return {role: self._curve(role, step_h, in_time) for role in roles}

    def _curve(self, role: str, step_h: float | Floats, in_time: Ints | None) -> Floats:
        values, unit = self._readings(role, gaps=in_time is not None)
        if role in PRICE_ROLES:
            return values * self._price_factor(role, values, unit)
        if role == "solar" and (factor := self._per_kw_installed(unit, step_h)) is not None:
            self._refuse_register(role, values, unit, in_time)
            return self._checked(role, values * factor, unit, measured=False)
        is_large = role != "solar" and np.nanmedian(np.abs(values)) > _ABOVE_ANY_PERCENTAGE
        if unit in units.PER_UNIT or not (unit or is_large or self.stated_base(role)):
            if np.nanmax(values) > MAX_DEMAND_PU:
                self._refuse_register(role, values, unit, in_time)
            return self._checked(role, values, unit, measured=False)

        self._refuse_register(role, values, unit, in_time)
        curve = self.per_unit(role, values, unit, step_h, in_time)
        return self._checked(role, curve, unit, measured=True)

    def _readings(self, role: str, gaps: bool) -> tuple[Floats, str]:
        column, cells = self.columns[role], self.table.texts(self.columns[role].position)
        column = self._not_in_percent(role, column, cells)
        if role == "solar" and not gaps and (sun := self._daylight_only(column)) is not None:
            return sun
        values, unit = read_cells(self.table, column, gaps)
        if (rows := np.flatnonzero(faults.placeholders(values, role in PRICE_ROLES))).size:
            if not gaps:
                cause = f"{cells[rows[0]]} is a placeholder for no reading: give the true value"
                raise self.refuse(role, cause, int(rows[0]))
            self.note(
                "placeholder",
                role,
                f"has a spike of {cells[rows[0]]} in {len(rows):,} rows from "
                f"{self.table.place(rows[0])}, which is taken as a placeholder for no reading",
            )
            values[rows] = np.nan
        if np.isnan(values).all():
            raise self.refuse(role, "the column is empty")
        return values, unit

    def _not_in_percent(self, role: str, column: Column, cells: list[str]) -> Column:
        """A workbook stores 38 % as 0.38, which is per unit already."""
        if any(isinstance(cell, StoredPercent) for cell in cells):
            if role in PRICE_ROLES or column.unit not in {"", *units.PERCENT, *units.PER_UNIT}:
                raise self.refuse(role, "the cells are formatted as percent, but the header is not")
            if all(isinstance(cell, StoredPercent) for cell in cells if readings(cell)):
                return replace(column, unit="pu")
        row = next((row for row, cell in enumerate(cells) if cell.endswith("%")), None)
        if column.unit in units.PERCENT or row is not None:
            raise self.refuse(
                role, "the curve is in percent: divide it by 100 to get per unit", row
            )
        return column

    def _daylight_only(self, column: Column) -> tuple[Floats, str] | None:
        """Days whose cells are empty where others would have zeros."""
        values, unit = read_cells(self.table, column, gaps=True)
        blank = np.isnan(values)
        if not (blank[0] and blank[-1]) or blank.all() or (values == 0).any():
            return None
        self.note(
            "night_filled",
            "solar",
            f"is empty in {blank.sum():,} periods, which are taken as night",
        )
        return np.nan_to_num(values), unit

    def _price_factor(self, role: str, values: Floats, unit: str) -> float:
        is_nord_pool = any(
            slug(cell).startswith("delivery_start_") for cell in self.table.header.cells
        )
        return price_factor(
            self.columns[role].name,
            unit,
            float(np.nanmedian(np.abs(values))),
            is_nord_pool,
            partial(self.note, "price_unit_assumed", role),
            partial(self.refuse, role),
        )

    def _refuse_register(self, role: str, values: Floats, unit: str, in_time: Ints | None) -> None:
        ordered = values if in_time is None else values[in_time]
        # Power that is drawn as a straight ramp is no register.
        rises = np.diff(ordered)[np.diff(ordered) > 0]
        is_ramp = "h" not in unit and rises.size > 0 and np.ptp(rises) < 0.01 * rises.max()
        if faults.is_register(ordered) and not is_ramp:
            raise self.refuse(
                role,
                "the values only rise, as a meter's cumulative register does. Give the energy of "
                "each period, which is a reading less the one before, or name a column of power "
                "in profile.columns",
            )

    def _per_kw_installed(self, unit: str, step_h: float | Floats) -> float | Floats | None:
        """The factor to per unit of irradiance or specific output; None for other units."""
        found = units.IRRADIANCE.fullmatch(unit) or units.PER_KW_INSTALLED.fullmatch(unit)
        if found is None:
            return None
        if found.re is units.IRRADIANCE:
            self.note(
                "irradiance_as_output",
                "solar",
                "is irradiance: 1,000 W/m² is taken as full output, with no losses",
            )
        return units.KILO_IN[found[1]] / (step_h if found[2] else 1)

    def _checked(self, role: str, values: Floats, unit: str, measured: bool) -> Floats:
        solar = role == "solar"
        cells = self.table.texts(self.columns[role].position)
        key = "profile.solar_base_kw" if solar else "profile.demand_base_kw"
        whole = "the installed size" if solar else "the nominal load"
        top = int(np.nanargmax(np.abs(values)))
        if abs(values[top]) > (MAX_SOLAR_PU if solar else MAX_DEMAND_PU):
            cause = (
                f"{cells[top]} is {abs(values[top]):,.3g} times {whole}: check its unit and {key}"
                if measured
                else f"{cells[top]} is too large for per unit of {whole}. Divide a curve in "
                f"percent by 100; for measured power, put (kW) in the header or set {key}"
            )
            raise self.refuse(role, cause, top)
        if role.startswith("demand_q"):
            return values
        negative = np.flatnonzero(values < (-NIGHT_DRAW_PU if solar else 0))
        if negative.size:
            hint = "" if solar else "; existing generation belongs in the feeder"
            raise self.refuse(role, f"{cells[negative[0]]} is negative{hint}", int(negative[0]))
        if below := np.sum(values < -1e-9):
            self.note(
                "negative_values",
                role,
                f"is slightly negative in {below:,} periods, which are taken as zero",
            )
        if not np.nanmax(values) > 0:
            self.note("zero_values", role, "is zero throughout")
        elif measured and values[top] < _IMPLAUSIBLE_PEAK_PU:
            self.note(
                "low_peak",
                role,
                f"peaks at only {values[top]:.2g} per unit: check its unit and {key}",
            )
        elif not (unit or measured) and values[top] > (
            _USUAL_SOLAR_PU if solar else _USUAL_DEMAND_PU
        ):
            self.note(
                "per_unit_assumed",
                role,
                f"has no unit, so it is read as per unit, and peaks at {values[top]:.3g} times "
                f"{whole}. If it is measured power, put (MW) or (kW) in its header; if not, (pu)",
            )
        return np.where(values < 1e-9, 0.0, values)


def _reactive_last(role: str) -> tuple[bool, str]:
    return role.startswith("demand_q"), role
