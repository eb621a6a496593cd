"""The demand, solar and price files of a profile, each as days or as a series."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pvsize.core.errors import InputError
from pvsize.inputs.profiles.columns.finding import gives
from pvsize.inputs.profiles.columns.headers import PRICE_ROLES, load_class, positions, slug
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.layouts.recognising import site_of
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.source import OpenSheets, Source, open_source
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.times.stamps import HOUR
from pvsize.inputs.profiles.times.zones import fixed_zone
from pvsize.inputs.profiles.values.curves import CurveReader
from pvsize.inputs.profiles.weather import irradiance
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class ProfileFiles:
    """Reads the files of a `profile` section, and gathers what it learns of them."""

    spec: ProfileSpec
    feeder: Feeder | None
    sheets: OpenSheets
    notes: Notes = field(default_factory=Notes)
    bases: dict[str, float] = field(default_factory=dict)  # the measured kW in one per unit
    _sources: list[Source] = field(default_factory=list)

    def demand(self, needs_solar: bool = True) -> Days | Series:
        """With the sun and the prices, where they have no file of their own."""
        spec, source = self.spec, self._open(self.spec.path, "demand")
        if _is_sunshine(source):
            raise InputError(
                "this download has no demand: make it profile.solar_path, and give the demand "
                "(a day or a year) in profile.path",
                spec.path,
            )
        classes = {load_class(role) for role in source.columns} - {""}
        is_foreign = self.feeder and classes.isdisjoint(map(slug, self.feeder.loads))
        if is_foreign and "demand" not in source.columns:
            # `Demand total` may be the whole demand, where the feeder has none of the classes.
            source = source.only([role for role in source.columns if not load_class(role)])
        source = source.with_curve("demand")
        if not spec.solar_path:
            source = source.with_curve("solar", is_needed=needs_solar)
        source.note_unused()
        if spec.solar_path and "solar" in source.columns:
            text = "profile.solar_path replaces its solar column"
            self.notes.add("column_replaced", spec.path, text)
            source = source.only(source.columns.keys() - {"solar"})
        return self._read(source)

    def prices(self, path: Path) -> Days | Series:
        source = self._open(path, "import_price").with_curve("import_price").only(PRICE_ROLES)
        source.note_unused()
        return self._read(source)

    def solar(self, path: Path) -> Days | Series:
        """Output where the table has it, or else modelled from its weather."""
        source = self._open(path, "solar")
        site = site_of(source.table, source.layout)
        if site.utc_offset_h is not None and source.clock.written_in is None:
            zone = fixed_zone(round(site.utc_offset_h * HOUR))
            clock = replace(source.clock, written_in=zone, zone_source="title")
            source = replace(source, clock=clock)
        weather = irradiance.weather_columns(source.free(), source.columns)
        has_output = any(re.fullmatch("[km]?wh?", column.unit) for column in source.free())
        size_kw, sun = self.spec.solar_base_kw or site.size_kw, None
        if weather and not (has_output or "solar" in source.columns):
            light, size_kw = "poa" if "poa" in weather else "ghi", None
            if site.latitude is not None and site.longitude is not None and source.clock.written_in:
                sky = source.only(()).with_columns(weather).read(irradiance.WeatherReader)
                records = {role: self.notes.records.pop(role) for role in sky.curves}
                if isinstance(sky, Series):
                    sky = replace(sky, start=sky.start + round(site.late_h * 60) * 60)
                    self.notes.records["solar"] = replace(records[light], curve="solar")
                    sun = irradiance.modelled_output(sky, site.latitude, site.longitude, self.notes)
            source = replace(source, columns=source.columns | {"solar": weather[light]})
        if sun is None:
            source = source.with_curve("solar").only(["solar"])
            source.note_unused()
            if isinstance(output := self._read(source, solar_base_kw=size_kw), Days):
                return output
            sun = output
        return replace(sun, longitude=site.longitude, is_local=site.is_local)

    def main_curve(self, path: Path) -> str:
        """What a file that is shown alone holds: demand, or only solar or an import_price."""
        source = open_source(self.spec, path, "demand", self.sheets, Notes())
        if _is_sunshine(source):
            return "solar"
        with suppress(InputError):
            if not gives(source.with_curve("demand", is_needed=False).columns, "demand"):
                return next((r for r in ("solar", "import_price") if r in source.columns), "demand")
        return "demand"

    def check_named_columns(self) -> None:
        """Once every file is read."""
        tables = [source.table for source in self._sources]
        for column in (each for source in self._sources for each in source.own.values()):
            is_found = any(positions(table.header.cells, column) for table in tables)
            if column.place and not is_found:
                cause = f"profile.columns names {column.place!r}, but there is no such column"
                raise tables[0].error(cause)

    def _open(self, path: Path, curve: str) -> Source:
        source = open_source(self.spec, path, curve, self.sheets, self.notes)
        self._sources.append(source)
        return source

    def _read(self, source: Source, **keys: float | None) -> Days | Series:
        spec = self.spec.model_copy(update=keys)
        return source.read(CurveReader, spec, self.feeder, self.bases)


def _is_sunshine(source: Source) -> bool:
    """Whether the file is a download of PV output or weather, with no demand added to it."""
    layout = source.layout
    if not layout.is_sunshine or gives(source.columns, "demand"):
        return False
    return bool(layout.size) or site_of(source.table, layout).longitude is not None
