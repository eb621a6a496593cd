"""A hosting sweep's rows, checked and typed, and what its screen and its page both say of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from pvsize.reports import formats
from pvsize.reports.stored import validated
from pvsize.reports.sweep_sections.runs import SWEEP_FILE
from pvsize.reports.wording import limit_name, size, value_text

LONGITUDE_AND_LATITUDE, X_AND_Y = "longitude and latitude", "x and y"
FIGURES = ("Buses", "Load", "Least", "Median", "Most", "Set mostly by")


class AreaRun(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    run: str | None = None
    scenario: str
    name: str
    label: str = ""  # what tells it from the other runs
    status: Literal["verified", "partial", "infeasible", "failed", "pending"]
    reason: str = ""
    capacity_of: Literal["pv", "load"] | None = None
    load_kw: float | None = None
    coordinates: str | None = None
    candidates: int | None = None
    estimated: int | None = None
    median_kw: float | None = None
    least_kw: float | None = None
    most_kw: float | None = None
    limit: str | None = None
    limit_buses: int | None = None
    existing_violations: int | None = None
    time_s: float | None = None
    warnings: list[str] = []
    warning_codes: list[str] = []

    @property
    def has_capacities(self) -> bool:
        return self.median_kw is not None


class Area(BaseModel):
    format_version: int
    varied: list[str]
    left_out: list[str] = []
    runs: list[AreaRun]


def area_of(stored: dict[str, Any]) -> Area:
    area = validated(Area, stored, SWEEP_FILE)
    return area.model_copy(update={"runs": area_runs(stored["runs"], area.varied)})


def area_runs(rows: Sequence[dict[str, Any]], varied: Sequence[str]) -> list[AreaRun]:
    runs = [AreaRun.model_validate(row) for row in rows]
    files = Counter(name for name, _ in {(run.name, run.scenario) for run in runs})
    for run, row in zip(runs, rows, strict=True):
        values = (f"{key}={value_text(row.get(key))}" for key in varied if key != "name")
        run.label = " ".join([run.name if files[run.name] == 1 else run.scenario, *values])
    return runs


def ranked(runs: Iterable[AreaRun]) -> list[AreaRun]:
    """Sort from the most room at the median bus to the least. Runs with no figures come last."""
    return sorted(runs, key=lambda run: (not run.has_capacities, -(run.median_kw or 0)))


def figures(run: AreaRun) -> list[str]:
    """Return the cells under `FIGURES`."""
    mark = "*" * bool(run.estimated)
    capacities = (_kw(kw) + mark for kw in (run.least_kw, run.median_kw, run.most_kw))
    share = formats.percent((run.limit_buses or 0) / (run.candidates or 1), 0)
    limit = f"{limit_name(run.limit or '')} ({share})"
    return [formats.number(run.candidates), formats.significant(run.load_kw), *capacities, limit]


def _kw(value: float | None) -> str:
    return size(value or 0, "").strip()


def subject(runs: Sequence[AreaRun]) -> str:
    return "new load" if any(run.capacity_of == "load" for run in runs) else "PV"


def legend(runs: Sequence[AreaRun]) -> str:
    words = f"In kW: the feeder's nominal load, and the {subject(runs)} that one bus can take."
    return words + " * includes buses that are only estimated." * any(run.estimated for run in runs)


def export_caution(runs: Sequence[AreaRun]) -> list[str]:
    """Say so where the ranking follows the demand rather than the network."""
    if not (count := sum(run.limit == "export" for run in runs)):
        return []
    among = formats.counted(len(runs), "run")
    return [
        f"The export limit sets most capacities in {count:,} of {among}. "
        "Raise limits.export_kw to rank those by their voltages and ratings."
    ]


def warnings_by_kind(runs: Sequence[AreaRun]) -> list[tuple[str, str, list[AreaRun]]]:
    """Return each code with its first message and its runs, the most widespread first."""
    kinds: dict[str, tuple[str, list[AreaRun]]] = {}
    for run in runs:
        first = dict(reversed(list(zip(run.warning_codes, run.warnings, strict=False))))
        for code, message in first.items():
            kinds.setdefault(code, (message, []))[1].append(run)
    return sorted(((code, *kind) for code, kind in kinds.items()), key=lambda kind: -len(kind[2]))


def named(runs: Sequence[AreaRun]) -> str:
    return runs[0].label + (f", and likewise {len(runs) - 1:,} more" if runs[1:] else "")


def mapped_coordinates(kinds: Iterable[str | None]) -> str:
    """Return the kind that one map can hold. A drawing's x and y have no place on the globe."""
    return LONGITUDE_AND_LATITUDE if LONGITUDE_AND_LATITUDE in kinds else X_AND_Y
