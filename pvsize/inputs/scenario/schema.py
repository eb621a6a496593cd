"""The scenario's keys, defaults and ranges. docs/scenario.md describes each."""

from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from pvsize.core.caps import MAX_UNITS
from pvsize.core.places import Places
from pvsize.core.section import Conflict, Section, Text
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.scenario.profile_spec import ProfileSpec


def _require_order(section: Section, low: str, high: str, strict: bool = False) -> None:
    lower, upper = getattr(section, low), getattr(section, high)
    if lower is not None and upper is not None and (lower > upper or (strict and lower == upper)):
        relation = "below" if strict else "at most"
        raise Conflict(f"{low} ({lower:g}) must be {relation} {high} ({upper:g})", low, high)


class Site(Section):
    """One candidate's own terms. None means the scenario-wide value."""

    min_kw: float | None = Field(default=None, ge=0)
    max_kw: float | None = Field(default=None, ge=0)
    capex_per_kw: float | None = Field(default=None, ge=0)
    fixed_cost: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        _require_order(self, "min_kw", "max_kw")
        return self


class Pv(Section):
    max_units: int = Field(default=3, ge=0, le=MAX_UNITS)
    min_kw: float = Field(default=0, ge=0)
    max_kw: float = Field(default=2400, ge=0)
    dispatch: Literal["curtail", "mppt"] = "curtail"
    candidates: list[Text] | None = None
    required: list[Text] = []
    excluded: list[Text] = []
    sites: dict[Text, Site] = {}
    module_kw: float | None = Field(default=None, ge=0.001)
    max_total_kw: float | None = Field(default=None, ge=0)
    min_power_factor: float = Field(default=1, gt=0, le=1)
    inverter_kva_per_kw: float = Field(default=1, ge=1, le=3)

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        _require_order(self, "min_kw", "max_kw")
        return self


class Compensators(Section):
    max_units: int = Field(default=0, ge=0, le=MAX_UNITS)
    min_kvar: float = Field(default=0, ge=0)
    max_kvar: float = Field(default=2000, ge=0)
    candidates: list[Text] | None = None
    capex_per_kvar: float = Field(default=127.38, ge=0)
    fixed_cost: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        _require_order(self, "min_kvar", "max_kvar")
        return self


class VoltageBand(Section):
    v_min_pu: float | None = Field(default=None, gt=0, lt=2)
    v_max_pu: float | None = Field(default=None, gt=0, lt=2)

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        _require_order(self, "v_min_pu", "v_max_pu", strict=True)
        return self


class Limits(Section):
    v_min_pu: float = Field(default=0.9, gt=0, lt=2)
    v_max_pu: float = Field(default=1.1, gt=0, lt=2)
    export_kw: float = Field(default=0, ge=0)
    buses: dict[Text, VoltageBand] = {}

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        _require_order(self, "v_min_pu", "v_max_pu", strict=True)
        return self


class Economics(Section):
    energy_price: float = 0.139
    export_price: float = 0
    discount_rate: float = Field(default=0.10, ge=0, lt=1)
    price_escalation: float = Field(default=0.02, gt=-1, lt=1)
    years: int = Field(default=20, ge=1, le=100)
    days_per_year: float = Field(default=365, gt=0, le=366)
    pv_capex_per_kw: float = Field(default=1036.49, ge=0)
    pv_om_per_kwh: float = Field(default=0.0019, ge=0)
    pv_fixed_cost: float = Field(default=0, ge=0)
    budget: float | None = Field(default=None, ge=0)
    emission_kg_per_kwh: float | None = Field(default=None, ge=0)
    currency: Text = "USD"

    @model_validator(mode="after")
    def _export_earns_no_more_than_import_costs(self) -> Self:
        # The default of 0 stands beside any energy price: pricing caps it at the import price.
        if self.export_price != 0:
            _require_order(self, "export_price", "energy_price")
        return self


class Alternatives(Section):
    count: int = Field(default=1, ge=1, le=1000)
    min_distance: int = Field(default=0, ge=0)


class Solver(Section):
    name: Literal["auto", "tree", "scip", "gurobi", "highs"] = "auto"
    gap: float = Field(default=1e-5, ge=0, lt=1)
    time_limit_s: float = Field(default=600, gt=0)


class Scenario(Section):
    """A validated scenario. Its paths are absolute once loaded from a file."""

    name: Text = "scenario"
    feeder: FeederSpec
    profile: ProfileSpec
    beta: float = Field(default=1, ge=0)
    pv: Pv = Pv()
    compensators: Compensators = Compensators()
    limits: Limits = Limits()
    economics: Economics = Economics()
    alternatives: Alternatives = Alternatives()
    solver: Solver = Solver()

    _places: Places = PrivateAttr(default_factory=Places)
