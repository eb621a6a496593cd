"""What a hosting study returns. It is hosting.json; docs/hosting.md describes each key."""

from typing import Any, Literal, get_args

import pandas as pd
from pydantic import Field

from pvsize.core.coded import WarningDetail
from pvsize.core.curve_record import CurveRecord
from pvsize.core.result import FORMAT_VERSION, ExistingViolation, Record, Timing, Violation

HostingLimit = Literal[
    "v_max", "v_min", "current", "export", "substation", "voltage_change", "power_flow"
]
LIMITS: tuple[HostingLimit, ...] = get_args(HostingLimit)
OF_ROOM = ("little_room", "margin_used")  # the warnings that come before the figures


class BusCapacity(Record):
    """One bus, with a plant or a new load there and nowhere else."""

    bus: str
    capacity_kw: float
    limit: HostingLimit | Literal["none"]  # "none" if it can take more than is worth finding
    where: str  # "bus 18", "branch 1-2", "substation"
    period: int  # from 1
    when: str = ""
    # Under each kind of limit alone. None where that binds only far beyond the feeder, or never.
    v_max_kw: float | None = None
    v_min_kw: float | None = None
    current_kw: float | None = None
    export_kw: float | None = None
    substation_kw: float | None = None
    voltage_change_kw: float | None = None
    power_flow_kw: float | None = None
    with_power_factor_kw: float
    with_curtailment_kw: float
    # The capacity, by a fresh run of the user's model; the other columns, by trials in the circuit.
    # None if there is no need.
    confirmed: bool | None = None
    others_confirmed: bool | None = None
    with_volt_var_kw: float | None = None  # if it was asked for; `confirmed` covers it too

    def alone(self, limit: HostingLimit) -> float | None:
        """The capacity in kW under this kind of limit alone; None if it never binds."""
        return getattr(self, f"{limit}_kw", None)

    def is_estimate(self, column: str) -> bool:
        """Whether this column in kW is the balanced model's, where the circuit should judge."""
        is_run_afresh = column in ("capacity_kw", f"{self.limit}_kw", "with_volt_var_kw")
        return self.confirmed is False or (self.others_confirmed is False and not is_run_afresh)


class Hosting(Record):
    """What `hosting` returns: the keys of hosting.json, and hosting.csv as `table`.

    Attributes:
        name: The scenario's name.
        buses: For each candidate, its `capacity_kw`, the `limit` that sets it with `where` and
            `period`, the capacity under each kind of limit alone, and what flexibility buys.
        capacity_of: "pv", or "load" for new load.
        load_curve: The name of the file whose shape the new load follows, or None.
        volt_var: The four points behind `with_volt_var_kw`, or None.
        far_kw: A capacity under one kind of limit alone is left out above this.
        periods: How many periods were studied.
        year_periods: How many the year has, if only a part of it was studied; or None.
        power_factor: The lowest that was allowed for each bus's `with_power_factor_kw`.
        curtailed_share: The share of the yearly energy given up for `with_curtailment_kw`.
        violations: The limits that are violated with nothing built. Any makes every capacity 0.
        existing_violations: Those that `no_worse` eased instead.
        no_worse_margin: How far `no_worse` lets a plant pass the worst value with nothing built.
        confirmed_in: The program that ran the feeder's own circuit, or None.
        timing: How long the study took, in `total_s`.
        interrupted: Whether Ctrl-C came before every bus was confirmed in the circuit.
        curves: How each curve of the profile was read, as `profile.curves` in a plan.
        warnings: What the command prints on stderr.
        input_warnings: Those of them about the "feeder", "profile" or "scenario".
        warning_details: Each warning's `code`, `place`, `subject` and `message`.
        provenance: The resolved scenario, the hashes of its inputs, and the versions.

    Example:
        >>> study = pvsize.hosting("ieee33", overrides={"limits.export_kw": 10_000})
        >>> weakest = min(study.buses, key=lambda bus: bus.capacity_kw)
        >>> weakest.bus, weakest.limit
        ('18', 'v_max')
    """

    format_version: int = FORMAT_VERSION
    name: str
    buses: list[BusCapacity]
    capacity_of: Literal["pv", "load"] = "pv"
    load_curve: str | None = None
    volt_var: list[tuple[float, float]] | None = None
    far_kw: float | None = None
    periods: int
    year_periods: int | None = None
    power_factor: float
    curtailed_share: float
    violations: list[Violation] = []
    existing_violations: list[ExistingViolation] = []
    no_worse_margin: float = 0
    confirmed_in: str | None = None
    timing: Timing
    interrupted: bool = False
    curves: list[CurveRecord] = []
    warnings: list[str] = []
    input_warnings: dict[str, list[str]] = {}
    warning_details: list[WarningDetail] = []
    provenance: dict[str, Any]
    feeder: Any = Field(exclude=True, repr=False)  # for the map

    @property
    def table(self) -> pd.DataFrame:
        """hosting.csv before rounding: a row a bus, with nan for a figure that is left out."""
        rows = [bus.model_dump() for bus in self.buses]
        table = pd.DataFrame(rows, columns=list(BusCapacity.model_fields))
        return table.astype({name: float for name in table.columns if name.endswith("_kw")})
