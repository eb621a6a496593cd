"""One file's table, columns and clock, as the scenario and a known layout describe them."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from pvsize.core.curve_record import CurveRecord, assumed, stated
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns import finding, guessing, headers, rows
from pvsize.inputs.profiles.columns.by_day import ByDay, row_a_period
from pvsize.inputs.profiles.columns.headers import TIME_ROLES, Column, key_of, positions, slug
from pvsize.inputs.profiles.columns.shapes import kind_of
from pvsize.inputs.profiles.columns.units import UNIT_COLUMNS, tidy
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.layouts.recognising import Layout, layout_of
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.periods import read_periods
from pvsize.inputs.profiles.times.series import SUNSHINE, Series
from pvsize.inputs.profiles.times.timeline import Clock
from pvsize.inputs.profiles.times.zones import find_zone
from pvsize.inputs.profiles.values.reader import ColumnReader
from pvsize.inputs.scenario.profile_spec import ColumnSpec, ProfileSpec
from pvsize.inputs.scenario.remedies import described, offering
from pvsize.inputs.tables.table import Sheet, Table

OpenSheets = Callable[[Path, str | None], list[Sheet]]
_PREFIXES = {"demand": "", "solar": "solar_", "import_price": "price_"}


_UNSTATED = ColumnSpec()


@dataclass(frozen=True, eq=False)
class Source:
    curve: str  # the one that the file is there for
    whole: Table
    table: Table  # that curve's rows
    columns: dict[str, Column]
    specs: dict[str, ColumnSpec]  # by role: the layout's, under the scenario's
    own: dict[str, ColumnSpec]  # the scenario's
    layout: Layout
    clock: Clock
    notes: Notes

    def free(self) -> list[Column]:
        used = {slug(name) for spec in self.specs.values() for name in (*spec.plus, *spec.where)}
        free = finding.free_columns(self.table, self.columns)
        return [each for each in free if slug(self.table.header.cells[each.position]) not in used]

    def only(self, roles: Collection[str]) -> Self:
        kept = {*roles, *TIME_ROLES}
        return replace(self, columns={r: each for r, each in self.columns.items() if r in kept})

    def with_columns(self, found: Mapping[str, Column]) -> Self:
        columns, layout = dict(self.columns), self.layout.source
        for role, column in found.items():
            spec, own = self.specs.get(role, _UNSTATED), self.own.get(role, _UNSTATED)
            if spec.place:
                column = replace(column, source="scenario" if own.place else layout)
            if spec.unit:
                source = "scenario" if own.unit else layout
                column = replace(column, unit=tidy(spec.unit), unit_source=source)
            columns[role] = replace(column, spec=spec)
        return replace(self, columns=columns)

    def with_curve(self, role: str, is_needed: bool = True) -> Self:
        """With the column that must be the curve, if nothing names it and one can be."""
        table, named = self.table, self.own.get(role, _UNSTATED).place
        if role in self.columns or (finding.gives(self.columns, role) and not named):
            return self
        header = ", ".join(map(repr, table.header.cells[:12]))
        cause = f"profile.columns names {named!r}, but the columns are {header}"
        if not named:
            is_extra = role != self.curve and role not in self.own
            guess = guessing.guess_curve(table, role, self.free(), self.notes, is_extra)
            if guess or not is_needed:
                return self.with_columns({role: guess} if guess else {})
            cause = f"there is no {role!r} column among {header}; name it in profile.columns"
            cause += ", or set profile.solar_path" * is_extra
        likely = guessing.possible_columns(table, role, self.free())
        raise guessing.choice_of(table.error(cause), table, role, likely)

    def note_unused(self) -> None:
        header, path = self.table.header.cells, self.table.sheet.path
        unused = [
            repr(header[each.position])
            for each in self.free()
            if each.name + each.unit not in ("", *UNIT_COLUMNS)
            if kind_of(self.table.texts(each.position)[0]) not in ("date", "clock")
        ]
        if unused and all(each.source != self.layout.source for each in self.columns.values()):
            names = ", ".join(unused[:8]) + ", ..." * (len(unused) > 8)
            self.notes.add("profile_columns_unused", path, f"columns not used: {names}")
        if len(self.table) < len(self.whole) and not self.own.get(self.curve, _UNSTATED).where:
            text = f"only the rows{self._filter(self.curve)} are read"
            self.notes.add("rows_unused", path, text, key=f"columns.{self.curve}.where")

    def read(self, reader_of: Callable[..., ColumnReader], *more: Any) -> Days | Series:
        """Curves with different filters are read one after the other."""
        groups: dict[str, list[str]] = {}
        for role in sorted(self.columns.keys() - TIME_ROLES):
            groups.setdefault(self._filter(role), []).append(role)
        parts, curves = [], {}
        for roles in groups.values():
            table = rows.rows_where(self.whole, self._where(roles[0]))
            reader = reader_of(table, self.only(roles).columns, self.notes, *more)
            try:
                parts.append(part := read_periods(reader, self.clock))
            except InputError as error:
                raise self._with_remedies(error, table, roles[0]) from None
            times = [each.hour if isinstance(each, Days) else each.start for each in parts]
            if not np.array_equal(times[0], times[-1]):
                raise table.error(f"the rows{self._filter(roles[0])} have other times")
            curves.update(part.curves)
            self.notes.records |= {role: self._record(role, part, reader) for role in part.curves}
        return replace(parts[0], curves=curves)

    def _where(self, role: str) -> dict[str, list[str]]:
        return self.specs.get(role, _UNSTATED).where or self.specs.get(self.curve, _UNSTATED).where

    def _filter(self, role: str) -> str:
        terms = [f"{name} is {' or '.join(values)}" for name, values in self._where(role).items()]
        return " where " * bool(terms) + " and ".join(terms)

    def _record(self, role: str, part: Days | Series, reader: ColumnReader) -> CurveRecord:
        column, header = self.columns[role], self.table.header.cells
        name, source = " + ".join([header[column.position], *column.spec.plus]), column.source
        name += f" (column {column.position + 1})" * (header.count(name) > 1)
        if isinstance(self.table, ByDay):
            name, source = "a row or a column a day", "table's shape"
        name += f" times {column.spec.scale:g}" * (column.spec.scale != 1) + self._filter(role)
        chosen = stated(name, source) if source else assumed(name, "name and values")
        checksum = hashlib.sha256((part.curves[role].round(9) + 0.0).tobytes()).hexdigest()[:16]
        choices = {"column": chosen, "unit": reader.units[role]} | part.timing
        return CurveRecord(key_of(role), part.file.name, checksum=checksum, **choices)

    def _with_remedies(self, error: InputError, table: Table, role: str) -> InputError:
        """Times that were not understood, and rows of several kinds, cause all sorts of errors."""
        key = "solar" if self.curve == "solar" else key_of(role)
        if forms := [form for cell in table.rows[0].cells for form in rows.likely_formats(cell)]:
            return offering(error, *(described(key, time_format=form) for form in forms))
        times = {r: each.position for r, each in self.only(()).columns.items() if r != "weight"}
        header, left = table.header.cells, table.rows[0].cells[: self.columns[role].position]
        again = [
            n for n, cell in enumerate(left) if kind_of(cell) == "date" and header[n] in header[:n]
        ]
        if again and again[0] not in times.values():  # tables side by side, each with its own times
            timestamp = described(f"{self.clock.prefix}timestamp", position=again[0] + 1)
            return offering(error, timestamp)
        if not (where := rows.likely_where(table, times.values(), self.curve)):
            return error
        if times.keys() == {"hour"}:
            return offering(error, described(f"{self.clock.prefix}day", header=next(iter(where))))
        cause = "times repeat, as in a file of several meters, zones or products"
        column = header.index(next(iter(where)))
        error = table.error(f"{cause}: keep the rows of one", None, column)
        return offering(error, described(key, where=self._where(role) | where))


def scenario_clock(spec: ProfileSpec, prefix: str = "") -> Clock:
    """What the scenario says of the file whose keys start with `prefix`."""
    zone = find_zone(getattr(spec, f"{prefix}timezone"), f"profile.{prefix}timezone")
    zone = zone or find_zone(spec.timezone, "profile.timezone")
    return Clock(zone, prefix, getattr(spec, f"{prefix}stamped_at"), spec.date_order)


def open_source(
    spec: ProfileSpec, path: Path, curve: str, open_sheets: OpenSheets, notes: Notes
) -> Source:
    """`curve` is the one that the file is there for."""
    own = headers.descriptions(spec, _PREFIXES[curve])
    sheets = open_sheets(path, _first(own, "sheet"))
    layout = layout_of(sheets)
    if layout.is_sunshine and curve != "solar":
        layout = Layout(is_sunshine=True, size=layout.size)
    if layout.refusal and not _first(own, "timezone"):
        remedies = [described(curve, timezone="UTC")] * bool(layout.columns)
        raise offering(InputError(layout.refusal, path), *remedies)
    roles = SUNSHINE if curve == "solar" else [curve]
    known = {r: each for r, each in layout.columns.items() if r in roles or not each.place}
    specs = known | {role: each.over(known.get(role)) for role, each in own.items()}
    clock = scenario_clock(spec, _PREFIXES[curve])
    clock = replace(
        clock,
        curve=curve,
        date_order=layout.date_order or clock.date_order,
        stamped_at=clock.stamped_at or layout.stamped_at,
        stamp_source="scenario" if clock.stamped_at else layout.source,
        written_in=find_zone(_first(specs, "timezone"), f"profile.columns.{curve}.timezone"),
        zone_source="scenario" if _first(own, "timezone") else layout.source,
        site=find_zone(layout.timezone, ""),
        step=60 * (_first(specs, "step_min") or 0),
    )
    table = finding.find_curve_table(sheets, curve, specs)
    for role, each in specs.items():
        if each.time_format and table.rows:
            among = positions(table.header.cells, each) if role in TIME_ROLES else []
            table = rows.with_time_format(table, each.time_format, among)
    if not specs.get(curve, _UNSTATED).position:
        table = row_a_period(table, curve)
    if not table.rows:
        raise table.error("there are no rows under the header")
    table.check_widths(remarks=True)
    # A layout's column that this file lacks says nothing of the column that is used instead.
    for role, each in known.items():
        if each.place == specs[role].place != "" and not positions(table.header.cells, each):
            specs[role] = own.get(role, _UNSTATED)
    kept = rows.rows_where(table, specs.get(curve, _UNSTATED).where)
    source = Source(curve, table, kept, {}, specs, own, layout, clock, notes)
    return source.with_columns(finding.named_columns(kept, specs))


def _first(specs: Mapping[str, ColumnSpec], key: str) -> Any:
    """The value of a key that holds for a whole file."""
    return next((value for each in specs.values() if (value := getattr(each, key))), None)
