"""From the `profile` section to the periods that are planned on."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.caps import MAX_PERIODS
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.checks import class_curves, noon_warnings
from pvsize.inputs.profiles.columns import TIME_ROLES, absent_headers, find_columns, missing_column
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.layouts import read_layout
from pvsize.inputs.profiles.pairing import as_year, is_whole_year, pair_days, pair_series
from pvsize.inputs.profiles.pvwatts import is_pvwatts_header
from pvsize.inputs.profiles.series import Series
from pvsize.inputs.profiles.stamps import DAY, HOUR
from pvsize.inputs.profiles.timeline import Clock
from pvsize.inputs.profiles.values import CurveReader
from pvsize.inputs.profiles.weather import read_weather
from pvsize.inputs.profiles.zones import find_zone
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.typical_days.reduction import reduce_year
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile


def read_profile(spec: ProfileSpec, feeder: Feeder | None = None) -> Profile:
    """The feeder, where given, names the load classes and weighs them in choosing extreme days."""
    notes: list[str] = []
    source = _read_curves(spec, feeder, notes)
    if isinstance(source, Days):
        profile = _of_days(source, feeder, notes)
        reducible = source.weights is None
    else:
        profile = _of_series(source, feeder, notes)
        reducible = True
        notes += noon_warnings(profile, spec.solar_path or spec.path)
    too_fine = isinstance(source, Series) and len(profile) > MAX_PERIODS
    if too_fine or (reducible and len(set(profile.day)) > spec.typical_days):
        profile = reduce_year(profile, spec.typical_days, feeder)
    if len(profile) > MAX_PERIODS:
        advice = "lower profile.typical_days" if reducible else "use fewer days or a longer step"
        raise InputError(
            f"{len(profile):,} periods to plan on; the limit is {MAX_PERIODS:,}: {advice}",
            spec.path,
        )
    return replace(profile, warnings=tuple(notes))


def _read_curves(spec: ProfileSpec, feeder: Feeder | None, notes: list[str]) -> Days | Series:
    zone = find_zone(spec.timezone, "profile.timezone")
    solar_zone = find_zone(spec.solar_timezone, "profile.solar_timezone") or zone
    try:
        table, columns = find_columns(spec.path, "demand", spec.columns, notes)
        is_download = is_pvwatts_header(table.header.cells)
    except InputError:
        if not (is_download := _is_download(spec.path)):
            raise
    if is_download:
        raise InputError(
            "this download has no demand: make it profile.solar_path, and give the demand "
            "(a day or a year) in profile.path",
            spec.path,
        )
    tables = [table]
    if spec.solar_path is None and "solar" not in columns:
        raise missing_column(table, "solar")
    if spec.solar_path and columns.pop("solar", None):
        notes.append(f"{spec.path.name}: profile.solar_path replaces its solar column")
    clock = Clock(zone, "profile.timezone", spec.stamped_at)
    demand = read_layout(CurveReader(table, columns, spec, feeder, notes), clock)

    solar: Days | Series | None = None
    if spec.solar_path:
        solar = read_weather(spec.solar_path, spec.solar_base_kw, notes)
    if spec.solar_path and solar is None:
        table, columns = find_columns(spec.solar_path, "solar", spec.columns, notes)
        tables.append(table)
        if others := [role for role in columns if role != "solar" and role not in TIME_ROLES]:
            notes.append(f"{spec.solar_path.name}: only solar is read, not {', '.join(others)}")
        columns = {role: column for role, column in columns.items() if role not in others}
        clock = Clock(solar_zone, "profile.solar_timezone")
        solar = read_layout(CurveReader(table, columns, spec, feeder, notes), clock)
    if absent := absent_headers(spec.columns, tables):
        raise tables[0].error(f"profile.columns names {absent[0]!r}, but no column has that header")

    if solar is None:
        return demand
    if isinstance(demand, Days):
        if isinstance(solar, Days) and not is_whole_year(solar):
            return pair_days(demand, solar)
        if len(demand.names) == 1:
            notes.append(f"{spec.path.name}: its one day is repeated on every day of the year")
        demand = as_year(demand)
    return pair_series(demand, solar, (zone, solar_zone), notes)


def _is_download(path: Path) -> bool:
    try:
        return read_weather(path, None, []) is not None
    except InputError:
        return False


def _of_days(days: Days, feeder: Feeder | None, notes: list[str]) -> Profile:
    count, periods = days.hour.shape
    weights = np.ones(count) if days.weights is None else days.weights / days.weights.max()
    if days.weights is None and count > 1 and not is_whole_year(days):
        notes.append(f"{days.file.name}: with no 'weight' column, its {count} days count equally")
    return _profile(
        day=tuple(name for name in days.names for _ in range(periods)),
        hour=days.hour.ravel(),
        step_h=days.step_h,
        daily_hours=np.repeat(weights / weights.sum() * days.step_h, periods),
        curves={role: values.ravel() for role, values in days.curves.items()},
        file=days.file,
        feeder=feeder,
        notes=notes,
    )


def _of_series(series: Series, feeder: Feeder | None, notes: list[str]) -> Profile:
    if series.days < 23 / 24:
        raise InputError(f"the timestamps cover {series.days * 24:g} h, not a day", series.file)
    years = series.days / 365.25
    if series.days > 1 and abs(years - max(round(years), 1)) > 0.02:
        notes.append(
            f"{series.file.name}: its {series.days:.4g} days from {series.when(0)} are not a whole "
            "number of years, yet they stand for the average day"
        )
    dates, of_period = np.unique(series.wall // DAY, return_inverse=True)
    names = [str(date)[0 if series.dated else 5 :] for date in dates.astype("datetime64[D]")]
    return _profile(
        day=tuple(names[date] for date in of_period),
        hour=series.wall % DAY / HOUR,
        step_h=series.step / HOUR,
        daily_hours=np.full(len(series), 24 / len(series)),
        curves=series.curves,
        file=series.file,
        feeder=feeder,
        notes=notes,
    )


def _profile(
    *,
    day: tuple[str, ...],
    hour: Floats,
    step_h: float,
    daily_hours: Floats,
    curves: dict[str, Floats],
    file: Path,
    feeder: Feeder | None,
    notes: list[str],
) -> Profile:
    by_class = class_curves(curves, feeder, file, notes)
    demand = curves.get("demand")
    if demand is None:
        demand = np.mean([p for role, p in curves.items() if role.startswith("demand:")], axis=0)
    return Profile(
        day=day,
        hour=hour,
        step_h=step_h,
        daily_hours=daily_hours,
        demand=demand,
        demand_q=curves.get("demand_q", demand),
        solar=curves["solar"],
        class_curves=by_class,
        import_price=curves.get("import_price"),
        export_price=curves.get("export_price"),
    )
