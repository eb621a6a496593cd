"""The demand, solar and price files of a profile, each as days or as a series."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns import finding
from pvsize.inputs.profiles.columns.headers import (
    PRICE_ROLES,
    TIME_ROLES,
    Column,
    load_class,
    named_role,
    named_unit,
    slug,
)
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.layouts import read_layout
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.times.stamps import HOUR
from pvsize.inputs.profiles.times.timeline import Clock
from pvsize.inputs.profiles.times.zones import find_zone, fixed_zone
from pvsize.inputs.profiles.values.curves import CurveReader
from pvsize.inputs.profiles.weather.irradiance import (
    WeatherReader,
    modelled_output,
    weather_columns,
)
from pvsize.inputs.profiles.weather.preamble import Preamble, epw_table, read_preamble
from pvsize.inputs.profiles.weather.pvwatts import is_pvwatts_header
from pvsize.inputs.profiles.weather.recognising import read_download
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.tables.table import Sheet, Table, read_sheets
from pvsize.network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class ProfileFiles:
    """Reads the files of a `profile` section, and gathers what it learns of them."""

    spec: ProfileSpec
    feeder: Feeder | None
    notes: Notes = field(default_factory=Notes)
    bases: dict[str, float] = field(default_factory=dict)  # the measured kW in one per unit
    _opened: dict[Path, list[Sheet]] = field(default_factory=dict)
    _tables: list[Table] = field(default_factory=list)

    def clock(self, prefix: str = "") -> Clock:
        """What the scenario says of the file whose keys start with `prefix`."""
        spec = self.spec
        zone = find_zone(getattr(spec, f"{prefix}timezone"), f"profile.{prefix}timezone")
        zone = zone or find_zone(spec.timezone, "profile.timezone")
        return Clock(zone, prefix, getattr(spec, f"{prefix}stamped_at"), spec.date_order)

    def demand(self, needs_solar: bool = True) -> Days | Series:
        """With the sun and the prices, where they have no file of their own."""
        spec = self.spec
        elsewhere = {"solar"} if spec.solar_path else set()
        named = self._named(without=elsewhere | set(PRICE_ROLES if spec.price_path else ()))
        if self.is_sunshine(spec.path):
            raise InputError(
                "this download has no demand: make it profile.solar_path, and give the demand "
                "(a day or a year) in profile.path",
                spec.path,
            )
        table = finding.find_curve_table(self._sheets(spec.path), "demand", named)
        columns = self._without_false_classes(finding.named_columns(table, named))
        columns = self._with_curve(table, columns, "demand")
        if not elsewhere:
            columns = finding.with_curve(table, columns, "solar", self.notes, "solar|pv|photovolt")
            if needs_solar and "solar" not in columns:
                raise finding.missing_column(table, "solar")
        self._account_for(table, columns)
        if spec.solar_path and columns.pop("solar", None):
            self.notes.add(
                "column_replaced", spec.path, "profile.solar_path replaces its solar column"
            )
        return read_layout(self._reader(table, columns, spec), self.clock())

    def prices(self, path: Path) -> Days | Series:
        named = self._named(only=PRICE_ROLES)
        table = finding.find_curve_table(self._sheets(path), "import_price", named)
        columns = self._with_curve(table, finding.named_columns(table, named), "import_price")
        columns = self._account_for(table, columns, only=PRICE_ROLES)
        prices = read_layout(self._reader(table, columns, self.spec), self.clock("price_"))
        if isinstance(prices, Series) and prices.offset is not None:
            return replace(prices, is_local=bool(prices.offset.any()))
        return prices

    def solar(self, path: Path) -> Days | Series:
        sheets = partial(self._sheets, path)
        download = read_download(path, sheets, self.spec.solar_base_kw, self.notes)
        if download is not None:
            return download
        named = self._named(only=("solar",))
        table = epw_table(sheets()[0]) or finding.find_curve_table(sheets(), "solar", named)
        about = read_preamble(table)
        if not about.is_possible:
            raise InputError("the latitude, longitude or time zone above the table is wrong", path)
        clock = self.clock("solar_")
        clock = replace(clock, stamped_at=clock.stamped_at or about.stamped_at)
        if about.utc_offset_h is not None:
            clock = replace(clock, written_in=fixed_zone(round(about.utc_offset_h * HOUR)))
        sun = self._sun(table, finding.named_columns(table, named), about, clock)
        if isinstance(sun, Days):
            return sun
        has_twin = "local_time" in map(slug, table.header.cells) and sun.offset is not None
        return replace(sun, longitude=about.longitude, is_local=about.is_local or has_twin)

    def _sun(
        self, table: Table, columns: dict[str, Column], about: Preamble, clock: Clock
    ) -> Days | Series:
        """Output where the table has it, or else modelled from its weather."""
        free = [_with_unit(table, column, about) for column in finding.free_columns(table, columns)]
        weather = {} if "solar" in columns else weather_columns(free)
        has_output = any(re.fullmatch("[km]?wh?", column.unit) for column in free)
        if weather and not has_output:
            self._tables.append(table)
            times = {role: column for role, column in columns.items() if role in TIME_ROLES}
            if about.latitude is not None and about.longitude is not None and clock.written_in:
                series = read_layout(WeatherReader(table, times | weather, self.notes), clock)
                if isinstance(series, Series):
                    return modelled_output(series, about.latitude, about.longitude, self.notes)
            columns = times | {"solar": weather.get("poa") or weather["ghi"]}
        columns = self._with_curve(table, columns, "solar")
        solar = _with_unit(table, columns["solar"], about)
        if not solar.unit and weather_columns([solar]) and (weather or not self.spec.solar_base_kw):
            solar = replace(solar, unit="w/m2")
        columns["solar"] = solar
        columns = self._account_for(table, columns, only=("solar",))
        spec = self.spec.model_copy(
            update={"solar_base_kw": self.spec.solar_base_kw or about.size_kw}
        )
        return read_layout(self._reader(table, columns, spec), clock)

    def is_sunshine(self, path: Path) -> bool:
        """Whether the file is a download of PV output or weather, with no demand added to it."""
        sheets = partial(self._sheets, path)
        with suppress(InputError):
            table = finding.find_curve_table(sheets(), "demand", self._named())
            if finding.gives(finding.named_columns(table, self._named()), "demand"):
                return False
            about = read_preamble(table)
            if is_pvwatts_header(table.header.cells) or (about.stamped_at and about.longitude):
                return True
        with suppress(InputError):
            return read_download(path, sheets, None, Notes()) is not None or bool(
                epw_table(sheets()[0])
            )
        return False

    def main_curve(self, path: Path) -> str:
        """What a file that is shown alone holds: demand, or only solar or an import_price."""
        if self.is_sunshine(path):
            return "solar"
        table = finding.find_curve_table(self._sheets(path), "demand", self._named())
        columns = finding.named_columns(table, self._named())
        with suppress(InputError):
            if not finding.gives(finding.with_curve(table, columns, "demand", Notes()), "demand"):
                return next((r for r in ("solar", "import_price") if r in columns), "demand")
        return "demand"

    def check_named_columns(self) -> None:
        """Once every file is read."""
        headers = [cell for table in self._tables for cell in table.header.cells]
        for name in self.spec.columns.values():
            if self._tables and all(named_unit(name, header) is None for header in headers):
                raise self._tables[0].error(
                    f"profile.columns names {name!r}, but no column has that header"
                )

    def _sheets(self, path: Path) -> list[Sheet]:
        if path not in self._opened:
            sheets = [sheet for sheet in read_sheets(path) if sheet.rows]
            if not sheets:
                raise InputError("the workbook is empty", path)
            if re.match(r"<[?!a-z]", sheets[0].rows[0].cells[0]):
                raise InputError("this is XML or a web page: download the data as CSV", path)
            self._opened[path] = sheets
        return self._opened[path]

    def _without_false_classes(self, columns: dict[str, Column]) -> dict[str, Column]:
        """`Demand total` may be the whole demand, where the feeder has none of the classes."""
        classes = {load_class(role) for role in columns} - {""}
        if not self.feeder or "demand" in columns or classes & set(map(slug, self.feeder.loads)):
            return columns
        return {role: column for role, column in columns.items() if not load_class(role)}

    def _named(self, only: tuple[str, ...] = (), without: set[str] | None = None) -> dict[str, str]:
        """The headers in `profile.columns` that concern one file, by role."""
        named = {named_role(role): header for role, header in self.spec.columns.items()}
        return {
            role: header
            for role, header in named.items()
            if role in TIME_ROLES or (role in only if only else role not in (without or ()))
        }

    def _with_curve(self, table: Table, columns: dict[str, Column], role: str) -> dict[str, Column]:
        columns = finding.with_curve(table, columns, role, self.notes)
        if not finding.gives(columns, role):
            raise finding.missing_column(table, role)
        return columns

    def _account_for(
        self, table: Table, columns: dict[str, Column], only: tuple[str, ...] = ()
    ) -> dict[str, Column]:
        """The columns to read, with a note of the others."""
        self._tables.append(table)
        if only:
            columns = {r: column for r, column in columns.items() if r in only or r in TIME_ROLES}
        unused = [
            repr(table.header.cells[column.position])
            for column in finding.free_columns(table, columns)
            if not finding.repeats_time(table, column)
        ]
        if unused:
            names = ", ".join(unused[:8]) + ", ..." * (len(unused) > 8)
            self.notes.add("profile_columns_unused", table.sheet.path, f"columns not used: {names}")
        return columns

    def _reader(self, table: Table, columns: dict[str, Column], spec: ProfileSpec) -> CurveReader:
        return CurveReader(table, columns, self.notes, spec, self.feeder, self.bases)


def _with_unit(table: Table, column: Column, about: Preamble) -> Column:
    header = slug(table.header.cells[column.position])
    return replace(column, unit=column.unit or about.units.get(header, ""))
