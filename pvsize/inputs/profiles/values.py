"""A profile's columns as per-unit curves and prices per kWh."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.inputs.profiles.columns import POWER_UNIT, TIME_ROLES, Column, load_class, slug
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.tables.table import Row, Table
from pvsize.network.feeder import Feeder

MAX_DEMAND_PU = 5.0
MAX_SOLAR_PU = 1.5
NIGHT_DRAW_PU = 0.02
_IMPLAUSIBLE_PEAK_PU = 0.05
_NO_VALUE = frozenset({"nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "n/e", "?"})
_PER_UNIT = frozenset({"", "pu", "p_u", "p.u.", "p.u", "perunit", "-", "kw/kwp", "kw/kw"})
_KW_IN = {"": 1e-3, "k": 1.0, "m": 1e3}


@dataclass(frozen=True, eq=False)
class CurveReader:
    """Reads the curves of one table. Empty cells are nan where `gaps` are allowed."""

    table: Table
    columns: dict[str, Column]
    spec: ProfileSpec
    feeder: Feeder | None
    notes: list[str]

    def read(self, step_h: float, gaps: bool) -> dict[str, Floats]:
        table = _without_placeholders(self.table) if gaps else self.table
        curves: dict[str, Floats] = {}
        bases: dict[str, float] = {}
        for role in sorted(self.columns.keys() - TIME_ROLES, key=_reactive_last):
            self._refuse_percent(role)
            values = table.numbers(self.columns[role].position, np.nan if gaps else None)
            if np.isnan(values).all():
                raise table.error("the column is empty", column=self.columns[role].position)
            if role.endswith("_price") and not load_class(role):
                curves[role] = values * self._price_factor(role)
                continue
            if (kw := self._kw_factor(role, step_h)) is not None:
                bases[role] = self._base_kw(role, values * kw, bases)
                values = values * kw / bases[role]
            elif role == "solar":
                values = values * self._solar_factor()
            curves[role] = self._checked(role, values, measured=kw is not None)
        return curves

    def _note(self, role: str, text: str) -> None:
        header = self.table.header.cells[self.columns[role].position]
        self.notes.append(f"{self.table.sheet.path.name}: column {header!r} {text}")

    def _refuse(self, role: str, cause: str, row: int | None = None) -> Exception:
        return self.table.error(cause, row, self.columns[role].position)

    def _refuse_percent(self, role: str) -> None:
        cause = "the curve is in percent: divide it by 100 to get per unit"
        if self.columns[role].unit in ("%", "pct", "percent"):
            raise self._refuse(role, cause)
        for row, cell in enumerate(self.table.texts(self.columns[role].position)):
            if cell.endswith("%"):
                raise self._refuse(role, cause, row)

    def _price_factor(self, role: str) -> float:
        unit = self.columns[role].unit
        if unit and not unit.endswith(("kwh", "mwh")):
            raise self._refuse(role, f"a price is per kWh or per MWh, not {unit!r}")
        in_cents = re.match(r"(c|cts?|¢|p|pence|rp|.*cents?|€c|c€|öre|øre|ore)[/_]", unit)
        return (0.01 if in_cents else 1.0) / (1000 if unit.endswith("mwh") else 1)

    def _stated_base(self, role: str) -> float | None:
        return self.spec.solar_base_kw if role == "solar" else self.spec.demand_base_kw

    def _kw_factor(self, role: str, step_h: float) -> float | None:
        """The kW (or kvar) in one of the column's units; None if it is not a measured power."""
        unit = self.columns[role].unit
        if power := POWER_UNIT.fullmatch(unit):
            return _KW_IN[power[1]] / (step_h if power[2] else 1)
        if not unit and self._stated_base(role):
            return 1.0
        if unit in _PER_UNIT or role == "solar":
            return None
        raise self._refuse(role, f"the unit {unit!r} is not one of pu, kW, MW, kWh and kvar")

    def _solar_factor(self) -> float:
        unit = self.columns["solar"].unit
        if unit in ("w/m2", "w/m²", "w/m^2", "w_m2"):
            self._note("solar", "is irradiance: 1,000 W/m² is taken as full output, with no losses")
        elif unit != "w/kwp" and unit not in _PER_UNIT:
            raise self._refuse("solar", f"the unit {unit!r} is not one of pu, kW, kWh and W/m2")
        return 1.0 if unit in _PER_UNIT else 1e-3

    def _nominal_kva(self, role: str) -> complex:
        """The feeder's load that follows this curve."""
        if self.feeder is None:
            return 0j
        own = load_class(role)
        loads = [load for name, load in self.feeder.loads.items() if not own or slug(name) == own]
        return complex(np.sum(loads)) * self.feeder.base_kva

    def _base_kw(self, role: str, kw: Floats, bases: dict[str, float]) -> float:
        """The measured power that is one per unit."""
        stated, nominal = self._stated_base(role), self._nominal_kva(role)
        peak = float(np.nanmax(np.abs(kw)))
        if role.startswith("demand_q"):
            if not (nominal.real and nominal.imag):
                return peak or 1.0
            # Scaling like the active power keeps the measured power factor.
            active = bases.get(role.replace("demand_q", "demand", 1), nominal.real)
            return active * nominal.imag / nominal.real
        if stated and not load_class(role):
            return stated
        if stated and nominal.real > 0:
            return stated * nominal.real / self._nominal_kva("demand").real
        if not peak:
            raise self._refuse(role, "every value is zero, so there is no peak to scale by")
        if role == "solar":
            self._note(
                role,
                f"peaks at {peak:,.6g} kW, which is taken as the plant's installed size. Plants "
                "rarely reach their size, so this may overstate the yield: set "
                "profile.solar_base_kw",
            )
        else:
            of_feeder = f" of {nominal.real:,.6g} kW" if nominal.real else ""
            self._note(
                role,
                f"peaks at {peak:,.6g} kW, which is taken as the nominal load{of_feeder}; "
                "profile.demand_base_kw sets another scale",
            )
        return peak

    def _checked(self, role: str, values: Floats, measured: bool) -> Floats:
        solar = role == "solar"
        cells = self.table.texts(self.columns[role].position)
        key = "profile.solar_base_kw" if solar else "profile.demand_base_kw"
        top = int(np.nanargmax(np.abs(values)))
        if abs(values[top]) > (MAX_SOLAR_PU if solar else MAX_DEMAND_PU):
            whole = "the installed size" if solar else "the nominal load"
            cause = (
                f"{cells[top]} is {abs(values[top]):,.3g} times {whole}: check its unit and {key}"
                if measured
                else f"{cells[top]} is too large for per unit of {whole}. Divide a curve in "
                f"percent by 100; for measured power, put (kW) in the header or set {key}"
            )
            raise self._refuse(role, cause, top)
        if role.startswith("demand_q"):
            return values
        negative = np.flatnonzero(values < (-NIGHT_DRAW_PU if solar else 0))
        if negative.size:
            hint = "" if solar else "; existing generation belongs in the feeder"
            raise self._refuse(role, f"{cells[negative[0]]} is negative{hint}", int(negative[0]))
        if below := np.sum(values < -1e-9):
            self._note(role, f"is slightly negative in {below:,} periods, which are taken as zero")
        if not np.nanmax(values) > 0:
            self._note(role, "is zero throughout")
        elif measured and values[top] < _IMPLAUSIBLE_PEAK_PU:
            self._note(role, f"peaks at only {values[top]:.2g} per unit: check its unit and {key}")
        elif measured and not solar:
            if zeros := np.sum(values == 0):
                self._note(role, f"is zero in {zeros:,} periods; leave a meter's outages empty")
            if values[top] > 2 * np.nanquantile(values, 0.995):
                self._note(role, f"has a spike at {self.table.place(top)}, which is kept")
        return np.where(values < 1e-9, 0.0, values)


def _reactive_last(role: str) -> tuple[bool, str]:
    return role.startswith("demand_q"), role


def _without_placeholders(table: Table) -> Table:
    rows = [
        Row(line, tuple("" if cell.lower() in _NO_VALUE else cell for cell in cells))
        for line, cells in table.rows
    ]
    return replace(table, rows=rows)
