"""What a comparison returns. `Comparison` is compare.json; docs/compare.md describes each key."""

from typing import Any, Literal

import pandas as pd
from pydantic import Field

from pvsize.core.coded import WarningDetail
from pvsize.core.result import FORMAT_VERSION, VERIFIED, Cost, Record, Result, Status, Unit


def minimised(objective: str, cost: Cost) -> float:
    """The annual cost without any penalty, or the yearly losses."""
    return cost.objective if objective == "losses" else cost.total


class Reference(Record):
    """The exact solver's plan under one dispatch mode."""

    status: Status
    message: str
    cause_code: str = ""
    cause_place: str = ""
    units: list[Unit]
    total: float | None  # None unless the plan is verified
    lower_bound: float | None
    gap: float | None
    time_s: float
    kvar: dict[str, float] = {}  # what each bus's unit gives, if that is not 0

    @classmethod
    def of(cls, result: Result) -> "Reference":
        cost = result.cost if result.status in VERIFIED else None
        first = result.dispatch[(result.dispatch["period"] == 1) & (result.dispatch["q_kvar"] != 0)]
        return cls(
            status=result.status,
            message=result.message,
            cause_code=result.cause_code,
            cause_place=result.cause_place,
            units=result.units if cost else [],
            kvar=dict(zip(first["bus"], first["q_kvar"], strict=True)) if cost else {},
            total=minimised(result.objective, cost) if cost else None,
            lower_bound=result.bound.lower,
            gap=result.bound.gap,
            time_s=result.timing.total_s,
        )


class MethodRun(Record):
    method: str
    run: int  # from 1
    status: Literal["verified", "no feasible plan", "error"]
    message: str = ""
    units: list[Unit] = []
    kvar: dict[str, float] = {}
    total: float | None = None
    evaluations: int
    time_s: float
    improvements: list[tuple[int, float]] = Field(default=[], exclude=True, repr=False)


class MethodSummary(Record):
    """One method. Costs are over its verified runs, and `to_*` are shares of the reference."""

    method: str
    runs: int
    verified_runs: int
    best: float | None
    mean: float | None
    worst: float | None
    deviation: float | None
    to_mppt: float | None
    to_curtailed: float | None
    evaluations: float  # mean of a run
    time_s: float
    units: list[Unit]
    kvar: dict[str, float] = {}


class Comparison(Record):
    """What `compare` returns: compare.json, and the convergence curves. Costs are annual.

    Attributes:
        name: The scenario's name.
        objective: "cost", or "losses": every cost here is then the kWh lost in a year.
        currency: The currency of every cost.
        seed: The seed of the runs.
        evaluations: How many plans each run could price.
        baseline: The cost with nothing built, or None if it is not known.
        mppt: The exact solver's plan under MPPT, with its `total`, `lower_bound` and `gap`.
        curtailed: The same with curtailment, which no method can beat.
        methods: For each method, its `best`, `mean` and `worst` cost, and its best `units`.
        runs: Every run, with its `status`, `total` and `units`.
        warnings: What the command prints on stderr.
        warning_details: Each warning's `code`, `place`, `subject` and `message`.
        provenance: The resolved scenario, the hashes of inputs and methods, and the versions.
        convergence: The best, median and worst run's cost so far, by method and `evaluations`.
    """

    format_version: int = FORMAT_VERSION
    name: str
    objective: Literal["cost", "losses"] = "cost"
    currency: str
    seed: int
    evaluations: int
    baseline: float | None
    mppt: Reference
    curtailed: Reference
    methods: list[MethodSummary]
    runs: list[MethodRun]
    warnings: list[str]
    warning_details: list[WarningDetail] = []
    provenance: dict[str, Any]
    convergence: pd.DataFrame = Field(exclude=True, repr=False)
