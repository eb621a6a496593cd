"""From the `profile` section to the periods that are planned on."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.caps import MAX_PERIODS
from pvsize.core.errors import InputError
from pvsize.inputs.profiles.checks import check_noon, class_curves
from pvsize.inputs.profiles.columns.finding import gives
from pvsize.inputs.profiles.days import Days
from pvsize.inputs.profiles.files import ProfileFiles
from pvsize.inputs.profiles.layouts.formats import open_sheets
from pvsize.inputs.profiles.notes import Notes
from pvsize.inputs.profiles.pairing import is_whole_year, pair
from pvsize.inputs.profiles.source import OpenSheets, scenario_clock
from pvsize.inputs.profiles.times.matching import on_own_clock
from pvsize.inputs.profiles.times.series import Series
from pvsize.inputs.profiles.times.stamps import DAY, HOUR
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.remedies import with_remedy
from pvsize.inputs.typical_days.reduction import reduce_year
from pvsize.network.feeder import Feeder
from pvsize.network.profile import Profile

# The first four fields of a `Profile`: day, hour, step_h and daily_hours.
_Periods = tuple[tuple[str, ...], Floats, float, Floats]


def read_profile(spec: ProfileSpec, feeder: Feeder | None = None) -> Profile:
    """The feeder, where given, names the load classes and weighs them in choosing extreme days."""
    files, source, profile = with_remedy(partial(_read, feeder, cache(open_sheets), True), spec)
    reducible = isinstance(source, Series) or source.weights is None
    too_fine = isinstance(source, Series) and len(profile) > MAX_PERIODS
    if too_fine or (reducible and len(set(profile.day)) > spec.typical_days):
        profile = reduce_year(profile, spec.typical_days, feeder)
    if len(profile) > MAX_PERIODS:
        advice = "lower profile.typical_days" if reducible else "use fewer days or a longer step"
        raise InputError(
            f"{len(profile):,} periods to plan on; the limit is {MAX_PERIODS:,}: {advice}",
            spec.path,
        )
    return replace(profile, warnings=tuple(dict.fromkeys(files.notes)))


def read_whole_profile(spec: ProfileSpec, feeder: Feeder | None) -> tuple[Profile, float | None]:
    """Every period, and the measured kW in one per unit of demand.

    Without a feeder, the file is only looked at: it may lack a curve, which is then zero.
    """
    read = partial(_read, feeder, cache(open_sheets), feeder is not None)
    files, _, profile = with_remedy(read, spec)
    return replace(profile, warnings=tuple(dict.fromkeys(files.notes))), files.bases.get("demand")


def _read(
    feeder: Feeder | None, sheets: OpenSheets, is_planned: bool, spec: ProfileSpec
) -> tuple[ProfileFiles, Days | Series, Profile]:
    files = ProfileFiles(spec, feeder, sheets)
    others = {spec.solar_path: "solar", spec.price_path: "import_price"}
    is_alone = others.keys() == {None} and not is_planned
    curve = files.main_curve(spec.path) if is_alone else others.get(spec.path)
    if curve == "solar" and not is_planned:
        source = on_own_clock(files.solar(spec.path), scenario_clock(spec, "solar_"), files.notes)
    elif curve == "import_price" and not is_planned:
        source = files.prices(spec.path)
    else:
        source = _with_other_files(files.demand(needs_solar=is_planned), files)
    zeros = np.zeros_like(next(iter(source.curves.values())))
    absent = ["solar"] + ["demand"] * (not gives(source.curves, "demand"))
    source = replace(source, curves=dict.fromkeys(absent, zeros) | source.curves)
    return files, source, _as_profile(source, files)


def _with_other_files(demand: Days | Series, files: ProfileFiles) -> Days | Series:
    spec, notes, zone = files.spec, files.notes, scenario_clock(files.spec).zone
    if spec.solar_path:
        demand = pair(
            demand, files.solar(spec.solar_path), zone, scenario_clock(spec, "solar_"), notes
        )
    if spec.price_path:
        prices = files.prices(spec.price_path)
        for role in sorted(demand.curves.keys() & prices.curves.keys()):
            notes.add(
                "column_replaced", spec.path, f"profile.price_path replaces its {role} column"
            )
        demand = pair(demand, prices, zone, scenario_clock(spec, "price_"), notes)
    files.check_named_columns()
    return demand


def _as_profile(source: Days | Series, files: ProfileFiles) -> Profile:
    notes = files.notes
    periods = _of_days(source, notes) if isinstance(source, Days) else _of_series(source, notes)
    curves = {role: values.ravel() for role, values in source.curves.items()}
    by_class = class_curves(curves, files.feeder, source.file, notes)
    demand = curves.get("demand")
    if demand is None:
        demand = np.mean([p for role, p in curves.items() if role.startswith("demand:")], axis=0)
    profile = Profile(
        *periods,
        demand=demand,
        demand_q=curves.get("demand_q", demand),
        solar=curves["solar"],
        class_curves=by_class,
        import_price=curves.get("import_price"),
        export_price=curves.get("export_price"),
        records=tuple(notes.records.values()),
    )
    check_noon(profile, files.spec.solar_path or files.spec.path, notes)
    return profile


def _of_days(days: Days, notes: Notes) -> _Periods:
    count, periods = days.hour.shape
    weights = np.ones(count) if days.weights is None else days.weights / days.weights.max()
    if days.weights is None and count > 1 and not is_whole_year(days):
        notes.add(
            "days_count_equally",
            days.file,
            f"with no 'weight' column, its {count} days count equally",
        )
    day = tuple(name for name in days.names for _ in range(periods))
    daily_hours = np.repeat(weights / weights.sum() * days.step_h, periods)
    return day, days.hour.ravel(), days.step_h, daily_hours


def _of_series(series: Series, notes: Notes) -> _Periods:
    if series.days < 23 / 24:
        raise InputError(f"the timestamps cover {series.days * 24:g} h, not a day", series.file)
    years = series.days / 365.25
    if series.days > 1 and abs(years - max(round(years), 1)) > 0.02:
        notes.add(
            "part_of_year",
            series.file,
            f"its {series.days:.4g} days from {series.when(0)} are not a whole "
            "number of years, yet they stand for the average day",
        )
    dates, of_period = np.unique(series.wall // DAY, return_inverse=True)
    names = [str(date)[0 if series.dated else 5 :] for date in dates.astype("datetime64[D]")]
    day = tuple(names[date] for date in of_period)
    return day, series.wall % DAY / HOUR, series.step / HOUR, np.full(len(series), 24 / len(series))
