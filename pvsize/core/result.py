"""What a solve returns. `Summary` is summary.json; docs/output.md describes each key."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_serializer

from pvsize.core.coded import Coded, WarningDetail, details_of
from pvsize.core.curve_record import CurveRecord

if TYPE_CHECKING:
    from pandas import DataFrame
else:  # Commands that only read or check their input need not wait for pandas.
    DataFrame = Any

FORMAT_VERSION = 1

Status = Literal["optimal", "feasible", "infeasible", "failed"]
StoppedBy = Literal["gap", "exhausted", "time limit", "interrupt", "effort", "error"]
VERIFIED = ("optimal", "feasible")
LimitName = Literal[
    "v_min", "v_max", "current", "export", "substation", "power_flow",
    "pv_size", "compensator_size", "total_size", "budget",
    "pv_output", "power_factor", "inverter", "compensator_output", "site", "module", "units",
    "storage_size", "storage_output", "state_of_charge",
]  # fmt: skip


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)


class Unit(Record):
    bus: str
    size_kw: float
    pole: Literal["both", "positive", "negative"] | None = None  # on a bipolar DC feeder

    @model_serializer(mode="wrap")
    def _without_a_missing_pole(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if value is not None}


class Compensator(Record):
    bus: str
    size_kvar: float


class Battery(Record):
    bus: str
    size_kw: float
    size_kwh: float


class Cost(Record):
    """Annual. `total` is energy + demand_charge + investment + om; `objective` adds the penalty."""

    total: float
    energy: float  # purchases less export revenue
    investment: float
    om: float
    loss_penalty: float
    objective: float  # under `objective: losses`, the kWh lost in a year
    baseline: float | None  # None where the feeder has no power flow without the plan
    demand_charge: float = 0
    baseline_demand_charge: float | None = 0  # the part of `baseline` that is no energy
    upgrades: float = 0  # the part of `investment` that is for lines and transformers
    baseline_upgrades: float = 0  # likewise of `baseline`, where that is the plan of wires alone

    @property
    def baseline_energy(self) -> float | None:
        if self.baseline is None:
            return None
        return self.baseline - (self.baseline_demand_charge or 0) - self.baseline_upgrades

    @property
    def saving(self) -> float | None:
        return None if self.baseline is None else self.baseline - self.total

    @property
    def has_demand_charge(self) -> bool:
        return bool(self.demand_charge or self.baseline_demand_charge)


class Bound(Record):
    lower: float | None = None
    gap: float | None = None
    absolute_gap: float | None = None  # in the objective's own unit
    scope: Literal["profile", "reduced year", "representative years", "given plan"] = "profile"


class Energy(Record):
    """kWh a year."""

    demand_kwh: float
    bought_kwh: float
    exported_kwh: float
    pv_kwh: float
    curtailed_kwh: float
    lost_kwh: float
    baseline_bought_kwh: float | None
    baseline_lost_kwh: float | None
    existing_generation_kwh: float = 0
    baseline_exported_kwh: float | None = None
    charged_kwh: float = 0
    discharged_kwh: float = 0


class Finance(Record):
    """The return on the plan, against building nothing. A figure that does not exist is None."""

    investment: float
    npv: float | None
    irr: float | None
    payback_years: float | None
    lcoe_per_kwh: float | None
    avoided_co2_t_per_year: float | None
    replacement: float = 0  # paid again within the plan's life, undiscounted
    residual_value: float = 0  # of the life that is left at its end
    baseline_investment: float = 0  # that of wires alone, where the return is measured against them


class Violation(Record):
    """One limit violated at one place, in its worst period."""

    limit: LimitName
    where: str  # "bus 18", "branch 1-2", "substation"
    period: int | None  # from 1; None for a limit on sizes
    when: str  # the worst period in words
    periods: int  # how many periods violate it
    value: float | None
    allowed: float | None
    unit: str
    message: str
    quantity: str = ""  # "voltage", "PV size"; with no value, the rule that is violated
    severity: float | None = None  # the excess as a share of the limit; in per unit if that is 0


class ExistingViolation(Record):
    """A limit that the feeder violates with nothing built, which `no_worse` has eased."""

    limit: LimitName
    where: str
    stated: float
    eased_to: float  # the worst value with nothing built, plus the margin
    unit: str
    when: str


class SourceCheck(Record):
    """The plan replayed in the feeder's own program, on every phase, with its controls active."""

    program: str
    passed: bool
    v_min_pu: float | None = None
    v_min_bus: str | None = None
    v_max_pu: float | None = None
    v_max_bus: str | None = None
    max_loading_percent: float | None = None
    max_loading_branch: str | None = None
    max_export_kw: float | None = None
    annual_cost: float | None = None
    model_error: float | None = None  # (the balanced model's annual cost - this) / this
    plans_replayed: int = 0


class Wire(Record):
    """Of a bipolar feeder. A pole's voltage is to the neutral, and the neutral's to earth."""

    name: Literal["positive", "negative", "neutral"]
    v_min_pu: float
    v_min_bus: str
    v_max_pu: float
    v_max_bus: str
    max_i_a: float


class Binding(Record):
    """A limit that the plan sits on, and what easing it by one `per` saves a year."""

    limit: LimitName
    where: str
    periods: list[int]
    worth: float | None
    per: str  # "kW", "kvar", "A", "kVA", "0.01 pu", or the currency


class Verification(Record):
    passed: bool
    v_min_pu: float | None = None
    v_min_bus: str | None = None
    v_max_pu: float | None = None
    v_max_bus: str | None = None
    max_loading_percent: float | None = None
    max_mismatch_pu: float | None = None  # the exact equations' solution against the power flow
    max_cone_slack_pu: float | None = None  # in the relaxation at the chosen sites
    violations: list[Violation] = []
    upgrades_in_place: int = 0  # in the feeder that was checked, even if only as an attempt


class Alternative(Record):
    """A verified plan on another set of sites. Rank 1 is the result's own plan."""

    rank: int
    units: list[Unit]
    compensators: list[Compensator]
    total: float
    objective: float
    extra_cost: float  # total, over rank 1
    extra_objective: float
    proven: bool  # no set ranked after it, or left out, is better by more than the gap
    storage: list[Battery] = []


class Replay(Record):
    """The plan run over every period of the year that the typical days came from."""

    periods: int
    typical_days: int
    cost: Cost
    energy: Energy
    aggregation_error: float  # (typical days' total - the year's) / the year's
    v_min_pu: float | None
    v_max_pu: float | None
    violated_periods: int
    violations: list[Violation]
    saving_error: float | None = None  # the aggregation error of baseline - total
    monthly_peak_kw: list[float] = []
    baseline_monthly_peak_kw: list[float] = []


class ProfileFacts(Record):
    """What was understood of the profile, over every period that it has."""

    first_day: str
    last_day: str
    days: int
    periods: int
    step_h: float
    peak_pu: float | None  # None where there is no demand
    peak_kw: float | None  # None also where nothing gives one per unit in kW
    peak_day: str | None
    peak_hour: float | None
    load_factor: float | None
    energy_kwh: float | None  # a year
    yield_kwh_per_kw: float | None  # a year; None where there is no sun
    solar_noon_h: float | None  # on the profile's clock
    mean_import_price: float | None  # per kWh; None where the profile has none
    mean_export_price: float | None
    curves: list[CurveRecord] = []  # empty before release 0.3.0


class Upgrade(Record):
    """A line or transformer that the plan replaces. The substation has its bus at both ends."""

    from_bus: str
    to_bus: str
    option: str
    investment: float
    kind: Literal["line", "transformer"]
    length_km: float | None
    old_rating: float | None  # None where there is none
    rating: float | None
    unit: Literal["A", "kVA"]
    r_ohm: float  # the new impedance, of one phase
    x_ohm: float
    limit: LimitName | None  # that it relieves; None if it pays for itself in lower losses
    where: str  # that limit's place
    first_year: int | None  # in which it is needed
    elements: list[str] = []  # as OpenDSS or pandapower names them


class WiresOnly(Record):
    """The cheapest plan with upgrades and no devices."""

    status: Status
    message: str
    upgrades: list[Upgrade]
    cost: Cost | None
    bound: Bound
    is_baseline: bool  # for the saving and the finance, as the feeder cannot stay as it is


class FirstViolation(Record):
    """A limit that the feeder comes to violate with nothing built."""

    year: int
    violation: Violation


class Year(Record):
    """One year of the plan's life. Its money is not discounted, and is at today's prices."""

    year: int
    peak_demand_kw: float
    bills: float  # purchases and demand charges, less export revenue
    baseline_bills: float | None
    om: float
    pv_kwh: float
    curtailed_kwh: float
    lost_kwh: float
    v_min_pu: float
    v_max_pu: float
    max_loading_percent: float | None


class Growth(Record):
    rate: float
    modelled_years: list[int]  # those of the search, and of the tables
    aggregation_error: float  # (their objective - that of all years) / that of all years
    years: list[Year]  # empty without a verified plan


class Search(Record):
    solver: str
    relaxations: int = 0
    stopped_by: StoppedBy = "gap"
    incumbents: list[tuple[float, float]] = []  # (seconds, objective) of each better verified plan


class Timing(Record):
    total_s: float
    best_plan_s: float | None = None
    cut_short: bool = False  # whether the time limit or Ctrl-C ended any step


class Summary(Record):
    format_version: int = FORMAT_VERSION
    name: str
    status: Status
    message: str = ""  # why, unless the status is optimal
    cause: str = ""  # the message without the violation that it quotes
    cause_code: str = ""
    cause_place: str = ""
    cause_violation: Violation | None = None  # the one that the message quotes
    objective: Literal["cost", "losses"] = "cost"
    beta: float
    currency: str
    units: list[Unit] = []
    compensators: list[Compensator] = []
    storage: list[Battery] = []
    upgrades: list[Upgrade] = []
    cost: Cost | None = None
    bound: Bound = Bound()
    energy: Energy | None = None
    finance: Finance | None = None
    verification: Verification
    source_check: SourceCheck | None = None
    wires: list[Wire] = []  # of a bipolar DC feeder
    existing_violations: list[ExistingViolation] = []
    no_worse_margin: float = 0  # the one in force
    little_room: str = ""  # says so if the plan is set by a place that had almost no room
    binding: list[Binding] = []
    alternatives: list[Alternative] = []
    replay: Replay | None = None
    growth: Growth | None = None
    first_violations: list[FirstViolation] = []  # only in a study with growth or upgrades
    wires_only: WiresOnly | None = None
    profile: ProfileFacts | None = None
    search: Search
    timing: Timing
    warnings: list[str] = []
    input_warnings: dict[str, list[str]] = {}  # those about the "feeder", "profile" or "scenario"
    warning_details: list[WarningDetail] = []  # one for each warning; empty before release 0.3.0
    coordinates: Literal["longitude and latitude", "x and y"] | None = None  # of `bus_positions`
    provenance: dict[str, Any]  # "scenario" (resolved), "inputs" (hashes), "versions"


# These are empty where they do not apply, and in results before release 0.3.0.
PHASE_COLUMNS = ["v_a_pu", "v_b_pu", "v_c_pu"]
DISTANCE_COLUMNS = ["distance_km", "distance_ohm"]
TABLE_COLUMNS = {
    "plan": [
        "bus", "size_kw", "device", "size_kvar", "investment", "output_kwh", "curtailed_kwh",
        "size_kwh",
    ],
    "dispatch": ["period", "bus", "available_kw", "p_kw", "q_kvar", "device", "soc_kwh"],
    "periods": [
        "period", "day", "hour", "hours_per_year", "demand_kw", "existing_generation_kw",
        "available_kw", "pv_kw", "curtailed_kw", "substation_kw", "substation_kvar", "losses_kw",
        "v_min_pu", "v_max_pu", "baseline_substation_kw", "baseline_losses_kw", "storage_kw",
    ],
    "voltages": [
        "period", "bus", "v_pu", "baseline_v_pu", "v_min_pu", "v_max_pu", "phase_below_pu",
        "phase_above_pu", *PHASE_COLUMNS, *DISTANCE_COLUMNS,
    ],
    "branches": [
        "period", "from_bus", "to_bus", "p_kw", "q_kvar", "i_a", "baseline_i_a", "i_max_a",
        "loading_percent", "losses_kw",
    ],
}  # fmt: skip
# Only a bipolar feeder's tables have these, and its plan has a `pole`.
WIRE_COLUMNS = {
    "voltages": ["v_pos_pu", "v_neg_pu", "v_neutral_pu"],
    "branches": ["i_pos_a", "i_neg_a", "i_neutral_a"],
}
POSITION_COLUMNS = ["bus", "x", "y"]
# Release 0.1.0 wrote none of these. They come last, and its plans have zero in them.
LATER_COLUMNS = frozenset({"size_kwh", "soc_kwh", "storage_kw", "phase_below_pu", "phase_above_pu"})
TEXT_COLUMNS = frozenset({"bus", "from_bus", "to_bus", "device", "day", "pole"})


def _table(name: str) -> Any:
    columns = POSITION_COLUMNS if name == "bus_positions" else TABLE_COLUMNS[name]

    def empty() -> DataFrame:
        import pandas as pd

        return pd.DataFrame(columns=columns)

    return Field(default_factory=empty, exclude=True, repr=False)


class Result(Summary):
    """What `solve` and `evaluate` return: the keys of summary.json, and the tables.

    docs/output.md describes every key and column. The tables have no rows when there is no plan
    to show.

    Attributes:
        status: `optimal`, `feasible`, `infeasible` or `failed`; `message` says why.
        units: The PV plants, each with its `bus` and `size_kw`. Other devices have lists too.
        cost: The annual cost and its parts, beside the `baseline` with nothing built.
        bound: The proven lower bound on the objective, and the gap to it.
        verification: What the power flow found, with any violations.
        plan, dispatch, periods, voltages, branches, bus_positions: pandas DataFrames.

    Example:
        >>> result = pvsize.solve("ieee33")
        >>> saving = result.cost.baseline - result.cost.total
        >>> lowest = result.voltages.groupby("bus")["v_pu"].min()
    """

    plan: DataFrame = _table("plan")
    dispatch: DataFrame = _table("dispatch")
    periods: DataFrame = _table("periods")
    voltages: DataFrame = _table("voltages")
    branches: DataFrame = _table("branches")
    bus_positions: DataFrame = _table("bus_positions")


def with_warnings(result: Result, *warnings: Coded) -> Result:
    """A copy of the result that has these warnings about it too."""
    return result.model_copy(
        update={
            "warnings": [*result.warnings, *map(str, warnings)],
            "warning_details": [*result.warning_details, *details_of(warnings, "result")],
        }
    )
