"""A profile's columns as per-unit curves and prices per kWh."""

from dataclasses import dataclass

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.curve_record import assumed, stated
from pvsize.inputs.profiles.columns import units
from pvsize.inputs.profiles.columns.by_day import ByDay
from pvsize.inputs.profiles.columns.headers import PRICE_ROLES, TIME_ROLES, key_of
from pvsize.inputs.profiles.values import faults
from pvsize.inputs.profiles.values.meters import MeterReader, usual_unit
from pvsize.inputs.profiles.values.prices import KWH_OR_MWH, price_unit
from pvsize.inputs.profiles.values.reader import Rows
from pvsize.inputs.profiles.weather.irradiance import is_irradiance
from pvsize.inputs.scenario.remedies import offering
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

    def read(self, rows: Rows) -> dict[str, Floats]:
        roles = sorted(self.columns.keys() - TIME_ROLES, key=_reactive_last)
        return {role: self._curve(role, rows) for role in roles}

    def _curve(self, role: str, rows: Rows) -> Floats:
        column = self.columns[role]
        values, unit = self._readings(role, gaps=rows.in_time is not None)
        if column.spec.cumulative:
            values = self._rises(role, values, rows)
        elif rows.is_thinned and role not in PRICE_ROLES and "h" in unit:
            raise self.refuse(role, "step_min keeps one row of each step, which would lose energy")
        values = values * column.spec.scale
        if role in PRICE_ROLES:
            return values * self._price_factor(role, values, unit, rows)
        if unit in units.PERCENT:
            values, unit = values / 100, "pu"
        if not unit and role == "solar" and is_irradiance(column) and not self.stated_base(role):
            unit, self.units[role] = "w/m2", assumed("W/m2", "name")
        if role == "solar" and (factor := self._per_kw_installed(unit, rows.step_h)) is not None:
            self._refuse_register(role, values, unit, rows)
            return self._checked(role, values * factor, measured=False)
        is_large = role != "solar" and np.nanmedian(np.abs(values)) > _ABOVE_ANY_PERCENTAGE
        if unit in units.PER_UNIT or not (unit or is_large or self.stated_base(role)):
            if np.nanmax(values) > MAX_DEMAND_PU:
                self._refuse_register(role, values, unit, rows)
            if not unit:
                self._assume_per_unit(role, float(np.nanmax(values)), rows)
            return self._checked(role, values, measured=False)

        self._refuse_register(role, values, unit, rows)
        return self._checked(role, self.per_unit(role, values, unit, rows), measured=True)

    def _is_own_format(self, role: str, rows: Rows) -> bool:
        """Whether pvsize's headers give the unit. A meter writes `demand` too, but no `solar`."""
        own = {r for r, c in self.columns.items() if c.name in (key_of(r), "pv", "price")}
        is_whole = "solar" in own and any(each.startswith("demand") for each in own)
        is_days = rows.in_time is None and not isinstance(self.table, ByDay)
        return role in own and (is_days or is_whole)

    def _assume_per_unit(self, role: str, peak: float, rows: Rows) -> None:
        self.units[role] = stated("pu", "pvsize's format")
        usual = _USUAL_SOLAR_PU if role == "solar" else _USUAL_DEMAND_PU
        if peak > usual or not self._is_own_format(role, rows):
            text = "has no unit, so it is read as per unit, and not as kW, kWh or MW. It peaks at"
            text += f" {peak:.3g} times {_whole(role)}"
            self.assume_unit("per_unit_assumed", role, "pu", text)

    def _rises(self, role: str, register: Floats, rows: Rows) -> Floats:
        """A fall is a reset, and leaves a gap."""
        if rows.edges is None:
            raise self.refuse(role, "a cumulative register needs rows with dates and times")
        before, after = np.append(register, np.nan)[rows.edges]
        if not (after >= before).any():
            raise self.refuse(role, "the values never rise, so this is no cumulative register")
        return np.where(after >= before, (after - before).round(9), np.nan)

    def _readings(self, role: str, gaps: bool) -> tuple[Floats, str]:
        cells = self.table.texts(self.columns[role].position)
        is_fraction = self._is_stored_as_fraction(role, cells)
        values, unit = self.cells(role, gaps or (role == "solar" and self._is_daylight_only(cells)))
        if not gaps:
            values = np.nan_to_num(values)
        if is_fraction:
            unit, self.units[role] = "pu", stated("%", "cells")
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

    def _is_stored_as_fraction(self, role: str, cells: list[str]) -> bool:
        """A workbook stores 38 % as 0.38. Other percentages need the scenario's word."""
        column = self.columns[role]
        if any(isinstance(cell, StoredPercent) for cell in cells):
            if role in PRICE_ROLES or column.unit not in {"", *units.PERCENT, *units.PER_UNIT}:
                cause = "the cells are formatted as percent, but the header is not"
                raise self.refuse(role, cause, unit="pu")
            if all(isinstance(cell, StoredPercent) for cell in cells if readings(cell)):
                return True
        row = next((row for row, cell in enumerate(cells) if cell.endswith("%")), None)
        is_stated = column.spec.unit and len({cell.endswith("%") for cell in cells if cell}) == 1
        if (column.unit in units.PERCENT or row is not None) and not is_stated:
            raise self.refuse(role, "the curve is in percent, not per unit", row, unit="percent")
        return False

    def _is_daylight_only(self, cells: list[str]) -> bool:
        """Whether whole days have empty cells where others would have zeros."""
        blank = [not cell or cell.lower() in units.NO_VALUE for cell in cells]
        has_zeros = any(0 in readings(cell).values() for cell in cells)
        if not (blank[0] and blank[-1]) or all(blank) or has_zeros:
            return False
        text = f"is empty in {sum(blank):,} periods, which are taken as night"
        self.note("night_filled", "solar", text)
        return True

    def _price_factor(self, role: str, values: Floats, unit: str, rows: Rows) -> float:
        median = float(np.nanmedian(np.abs(values)))
        if (found := price_unit(self.columns[role].name, unit, median)) is None:
            likely = "per MWh" if median > KWH_OR_MWH["eur"] else "per kWh"
            raise self.refuse(role, f"a price is per kWh or per MWh, not {unit!r}", unit=likely)
        if not unit and found.factor == 1 and self._is_own_format(role, rows):
            self.units[role] = stated(found.words, "pvsize's format")
        elif found.doubt:
            self.assume_unit("price_unit_assumed", role, found.words, found.doubt)
        return found.factor

    def _refuse_register(self, role: str, values: Floats, unit: str, rows: Rows) -> None:
        ordered = values if rows.in_time is None else values[rows.in_time]
        # Power that is drawn as a straight ramp is no register.
        rises = np.diff(ordered)[np.diff(ordered) > 0]
        is_ramp = "h" not in unit and rises.size > 0 and np.ptp(rises) < 0.01 * rises.max()
        if faults.is_register(ordered) and not is_ramp:
            cause = "the values only rise, as a meter's cumulative register does"
            energy = self.columns[role].spec.unit if "h" in unit else "kWh"
            raise self.refuse(role, cause, cumulative=True, unit=energy)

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

    def _checked(self, role: str, values: Floats, measured: bool) -> Floats:
        solar, column = role == "solar", self.columns[role]
        cells = self.table.texts(column.position)
        key = "solar_base_kw" if solar else "demand_base_kw"
        top = int(np.nanargmax(np.abs(values)))
        if abs(values[top]) > (MAX_SOLAR_PU if solar else MAX_DEMAND_PU):
            if measured:
                whole = "the system's size" if solar else _whole(role)
                cause = f"{cells[top]} is {abs(values[top]):,.3g} times {whole}"
                error = self.refuse(role, f"{cause}: check its unit and profile.{key}", top)
                raise offering(error, {key: None})
            cause = f"{cells[top]} is too large for per unit of {_whole(role)}"
            cause += ": give its unit, such as kW, kWh or percent"
            raise self.refuse(role, cause, top, unit=usual_unit(role))
        if role.startswith("demand_q"):
            return values
        negative = np.flatnonzero(values < (-NIGHT_DRAW_PU if solar else 0))
        if negative.size and np.nanmax(values) <= NIGHT_DRAW_PU * solar:
            cause = "every value is negative or zero, so the meter may count the other way"
            raise self.refuse(role, cause, int(negative[0]), scale=-column.spec.scale)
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
                f"peaks at only {values[top]:.2g} per unit: check its unit and profile.{key}",
            )
        return np.where(values < 1e-9, 0.0, values)


def _whole(role: str) -> str:
    return "the installed size" if role == "solar" else "the nominal load"


def _reactive_last(role: str) -> tuple[bool, str]:
    return role.startswith("demand_q"), role
