"""`Reproduction` is reproduce.json; docs/reproduction.md describes it."""

from typing import Any

from pvsize.core.result import FORMAT_VERSION, Record, Unit
from pvsize.experiments.compare.exact import Dispatch


class Repriced(Record):
    """A published plan on our curve and feeder."""

    total: float | None  # as it stands, whether or not it keeps the limits
    violation: str = ""
    scale: float | None  # the factor on its sizes that keeps every limit; 1 if it already does
    feasible_total: float | None  # at that scale


class Ours(Record):
    """A verified plan of pvsize's: a method's best run, or an exact solve."""

    status: str
    units: list[Unit]
    total: float | None
    gap: float | None = None


class Row(Record):
    method: str
    dispatch: Dispatch
    damage: str = ""
    repair: str = ""
    published_units: list[Unit] = []
    published_total: float | None = None
    repriced: Repriced | None = None
    ours: Ours

    @property
    def label(self) -> str:
        note = self.repair or ("damaged" if self.damage else "")
        return f"{self.method} ({note})" if note else self.method

    @property
    def comparable_total(self) -> float | None:
        """What the published plan costs within the limits, unless its row is damaged."""
        return None if self.damage or not self.repriced else self.repriced.feasible_total


class Gains(Record):
    """USD a year, between feasible plans priced on one curve and feeder."""

    best_published_mppt: str
    best_published_curtailed: str
    optimisation_mppt: float  # that MPPT plan, less ours
    curtailment: float  # our MPPT plan, less the curtailed optimum
    curtailment_at_least: float | None  # the same from the MPPT lower bound
    optimisation_curtailed: float  # that curtailed plan, less the curtailed optimum


class Table(Record):
    number: int
    feeder: str
    caveat: str
    published_baseline: float
    baseline: float | None
    rows: list[Row]
    gains: Gains | None  # None where a solve ended without a plan
    warnings: list[str]
    provenance: dict[str, Any]

    def above_optimum(self, row: Row) -> tuple[float, float] | None:
        """The least and the most by which a published plan costs more than the optimum.

        The optimum, for the row's own dispatch, lies between our cheapest solve and its bound.
        """
        solves = [
            (each.ours.total, each.ours.gap)
            for each in self.rows
            if each.dispatch == row.dispatch and each.ours.total and each.ours.gap is not None
        ]
        if row.comparable_total is None or not solves:
            return None
        total, gap = min(solves)
        return row.comparable_total - total, row.comparable_total - total * (1 - gap)

    def reduction(self, total: float | None, published: bool = False) -> float | None:
        """The share saved, against the no-PV cost from the same source."""
        baseline = self.published_baseline if published else self.baseline
        return None if total is None or not baseline else 1 - total / baseline


class Reproduction(Record):
    format_version: int = FORMAT_VERSION
    credit: str
    runs: int
    seed: int
    evaluations: int
    tables: list[Table]
