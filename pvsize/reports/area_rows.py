"""A hosting sweep's rows, checked and typed, and what its screen and its page both say of them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from pvsize.reports import formats
from pvsize.reports.stored import validated
from pvsize.reports.sweep_sections.runs import SWEEP_FILE
from pvsize.reports.wording import limit_name, size, value_text

LONGITUDE_AND_LATITUDE, X_AND_Y = "longitude and latitude", "x and y"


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
    unlimited: int | None = None
    median_volt_var_kw: float | None = None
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

    @property
    def is_estimate(self) -> bool:
        """Whether its figures are estimates, as they are only where no bus is confirmed."""
        return bool(self.estimated) and self.estimated == self.candidates

    @property
    def counted(self) -> int:
        """How many buses its figures are taken from."""
        return (self.candidates or 0) - (0 if self.is_estimate else self.estimated or 0)

    def marked(self, kw: float | None, place: int | None = None) -> str:
        """Format the capacity at this place from the top, which `unlimited` buses may fill."""
        is_lower_bound = place is not None and place < (self.unlimited or 0)
        return "~" * self.is_estimate + ">" * is_lower_bound + size(kw or 0, "").strip()

    @property
    def median(self) -> str:
        return self.marked(self.median_kw, self.counted // 2)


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


def figures(runs: Sequence[AreaRun]) -> dict[str, Callable[[AreaRun], str]]:
    """Return the cell of a run with capacities, by its column's heading. The last is text."""
    cells: dict[str, Callable[[AreaRun], str]] = {
        "Buses": _buses,
        "Load": lambda run: formats.significant(run.load_kw),
        "Least": lambda run: run.marked(run.least_kw, run.counted - 1),
        "Median": lambda run: run.median,
        "Most": lambda run: run.marked(run.most_kw, 0),
    }
    if any(run.median_volt_var_kw is not None for run in runs):
        cells["Volt-var"] = lambda run: (
            formats.MISSING
            if run.median_volt_var_kw is None
            else run.marked(run.median_volt_var_kw)
        )
    return cells | {"Set mostly by": _commonest_limit}


def _buses(run: AreaRun) -> str:
    whole = formats.number(run.candidates)
    return whole if run.counted == run.candidates else f"{run.counted:,} of {whole}"


def _commonest_limit(run: AreaRun) -> str:
    name = "no limit" if run.limit == "none" else limit_name(run.limit or "")
    return f"{name} ({formats.percent((run.limit_buses or 0) / (run.counted or 1), 0)})"


def subject(runs: Sequence[AreaRun]) -> str:
    return "new load" if any(run.capacity_of == "load" for run in runs) else "PV"


def legend(runs: Sequence[AreaRun]) -> str:
    notes = {
        f"In kW: the feeder's nominal load, and the {subject(runs)} that one bus can take.": True,
        "'Volt-var' is the median bus with that curve.": "Volt-var" in figures(runs),
        "Where only some buses are confirmed, the figures are theirs and may not be typical.": any(
            run.estimated and not run.is_estimate for run in runs
        ),
        "~ marks an estimate.": any(run.is_estimate for run in runs),
        "> marks a size at which no limit binds yet.": any(run.unlimited for run in runs),
    }
    return " ".join(filter(notes.get, notes))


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
