"""A sweep's rows, checked and typed."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, model_validator

from pvsize.core.errors import InputError
from pvsize.core.result import VERIFIED, Status
from pvsize.reports.stored import validated
from pvsize.reports.units import total_columns
from pvsize.reports.wording import value_text

SWEEP_FILE = "sweep.json"
SCENARIO = "scenario"


def folder_inside(run: str | None) -> str | None:
    """Return a run's folder, or None unless it lies directly inside that of the sweep."""
    return run if run and run.strip(".") and not set(run) & set("/\\:\0") else None


class SweepRow(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    run: str | None = None
    name: str
    scenario: str | None = None
    status: Status | Literal["pending"]
    reason: str | None = None
    currency: str | None = None
    buses: list[str] | None = None
    capacity_kw: float | None = None
    upgrade_count: int | None = None
    upgrade_investment: float | None = None
    wires_only_total: float | None = None
    total: float | None = None
    baseline: float | None = None
    minimised: Literal["cost", "losses"] | None = None
    mean_loss_kw: float | None = None
    baseline_mean_loss_kw: float | None = None
    gap: float | None = None
    time_s: float | None = None
    totals: dict[str, float | None] = {}  # by the name of each of `total_columns`

    @model_validator(mode="before")
    @classmethod
    def _gather_totals(cls, row: Any) -> Any:
        if not isinstance(row, dict):
            return row
        return row | {"totals": {one.name: row.get(one.name) for one in total_columns()}}

    @property
    def has_plan(self) -> bool:
        return self.status in VERIFIED

    @property
    def folder(self) -> str | None:
        return folder_inside(self.run)


class _File(BaseModel):
    format_version: int
    varied: list[str]
    runs: list[SweepRow]


class Sweep(NamedTuple):
    runs: list[SweepRow]
    keys: list[str]  # those that take more than one value
    values: dict[str, list[Any]]  # by key and SCENARIO, then by run
    labels: dict[str, list[str]]  # the same, as text

    @property
    def shows_losses(self) -> bool:
        return any(run.minimised == "losses" for run in self.runs)

    @property
    def shows_cost(self) -> bool:
        return not self.shows_losses or any(run.minimised == "cost" for run in self.runs)


def sweep_of(stored: Any) -> Sweep:
    if not isinstance(stored, dict):
        raise InputError("not a pvsize sweep: it needs format_version, varied and runs", SWEEP_FILE)
    checked = validated(_File, stored, SWEEP_FILE)
    runs = checked.runs
    values = {key: [row.get(key) for row in stored["runs"]] for key in checked.varied}
    # Two files can share a name, and varying `name` gives one file several.
    named = {(run.name, run.scenario) for run in runs}
    one_to_one = (
        len(named) == len({run.name for run in runs}) == len({run.scenario for run in runs})
    )
    values[SCENARIO] = [run.name if one_to_one else run.scenario or run.name for run in runs]
    labels = {key: [value_text(value) for value in column] for key, column in values.items()}
    keys = [key for key in checked.varied if len(set(labels[key])) > 1]
    return Sweep(runs, keys, values, labels)


def grouped(sweep: Sweep, keys: list[str], among: list[int]) -> dict[str, list[int]]:
    """Runs that agree on `keys`, under a label that gives those values."""
    groups: dict[str, list[int]] = {}
    for run in among:
        parts = (
            sweep.labels[key][run] if key == SCENARIO else f"{key} = {sweep.labels[key][run]}"
            for key in keys
        )
        groups.setdefault(", ".join(parts), []).append(run)
    return groups
