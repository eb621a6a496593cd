"""What a hosting study returns. It is hosting.json; docs/hosting.md describes each key."""

from typing import Any, Literal, get_args

import pandas as pd
from pydantic import Field

from pvsize.core.coded import WarningDetail
from pvsize.core.result import FORMAT_VERSION, ExistingViolation, Record, Timing, Violation

HostingLimit = Literal[
    "v_max", "v_min", "current", "export", "substation", "voltage_change", "power_flow"
]
LIMITS: tuple[HostingLimit, ...] = get_args(HostingLimit)


class BusCapacity(Record):
    """One bus, with a plant there and nowhere else."""

    bus: str
    capacity_kw: float
    limit: HostingLimit
    where: str  # "bus 18", "branch 1-2", "substation"
    period: int  # from 1
    when: str = ""
    # Under each kind of limit alone. None where the power flow ends before that kind binds.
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

    def alone(self, limit: HostingLimit) -> float | None:
        """The capacity in kW under this kind of limit alone; None if it never binds."""
        return getattr(self, f"{limit}_kw")


class Hosting(Record):
    """What `hosting` returns: the keys of hosting.json, and hosting.csv as `table`.

    Attributes:
        name: The scenario's name.
        buses: For each candidate, its `capacity_kw`, the `limit` that sets it with `where` and
            `period`, the capacity under each kind of limit alone, and what flexibility buys.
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
    warnings: list[str] = []
    input_warnings: dict[str, list[str]] = {}
    warning_details: list[WarningDetail] = []
    provenance: dict[str, Any]
    feeder: Any = Field(exclude=True, repr=False)  # for the map

    @property
    def table(self) -> pd.DataFrame:
        """hosting.csv: a row a bus, with nan for a limit that never binds."""
        rows = [bus.model_dump() for bus in self.buses]
        table = pd.DataFrame(rows, columns=list(BusCapacity.model_fields))
        return table.astype({name: float for name in table.columns if name.endswith("_kw")})
