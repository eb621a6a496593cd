"""The scenario's keys, defaults and ranges. docs/scenario.md describes each."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from pvsize.core.keys.places import Places
from pvsize.core.keys.section import Conflict, Section, Text, require_order
from pvsize.devices.compensator.keys import Compensators
from pvsize.devices.pv.keys import Pv
from pvsize.devices.storage.keys import Storage
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.upgrades_spec import UpgradesSpec


class VoltageBand(Section):
    v_min_pu: float | None = Field(default=None, gt=0, lt=2)
    v_max_pu: float | None = Field(default=None, gt=0, lt=2)


class Limits(Section):
    v_min_pu: float = Field(default=0.9, gt=0, lt=2)
    v_max_pu: float = Field(default=1.1, gt=0, lt=2)
    export_kw: float = Field(default=0, ge=0)
    max_voltage_change_pu: float | None = Field(default=None, gt=0, lt=1)
    existing_violations: Literal["refuse", "no_worse"] = "refuse"
    no_worse_margin: float = Field(default=0, ge=0, le=0.1)
    buses: dict[Text, VoltageBand] = {}


class Economics(Section):
    energy_price: float = 0.139
    export_price: float = 0
    demand_charge_per_kw_month: float = Field(default=0, ge=0)
    discount_rate: float = Field(default=0.10, ge=0, lt=1)
    price_escalation: float = Field(default=0.02, gt=-1, lt=1)
    demand_growth: float = Field(default=0, gt=-0.5, le=0.5)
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
            require_order(self, "export_price", "energy_price")
        return self


class Alternatives(Section):
    count: int = Field(default=1, ge=1, le=1000)
    min_distance: int = Field(default=0, ge=0)


class Solver(Section):
    name: Literal["auto", "tree", "scip", "gurobi", "highs"] = "auto"
    gap: float = Field(default=1e-5, ge=0, lt=1)
    time_limit_s: float = Field(default=600, gt=0)
    effort: Annotated[float, Field(ge=0)] | Literal["unlimited"] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _a_time_limit_alone_asks_for_all_of_it(cls, data: Any) -> Any:
        is_timed = isinstance(data, dict) and "time_limit_s" in data
        return {"effort": "unlimited", **data} if is_timed else data

    @property
    def most_effort(self) -> float:
        return math.inf if isinstance(self.effort, str) else self.effort

    @property
    def chosen(self) -> str:
        """The solver that `name` stands for."""
        return "tree" if self.name == "auto" else self.name


class Scenario(Section):
    """A validated scenario, as `load_scenario` returns it. It is frozen: to vary it, load it again.

    Its attributes are the keys of a scenario file, nested in the same sections; docs/scenario.md
    describes each. Bus names are text, and paths are absolute.

    Example:
        >>> base = pvsize.load_scenario("ieee33")
        >>> pvsize.load_scenario(base, {"limits.export_kw": 500}).limits.export_kw
        500.0
    """

    name: Text = "scenario"
    feeder: FeederSpec
    profile: ProfileSpec | None  # None is the nominal load, all year and in full sun
    objective: Literal["cost", "losses"] = "cost"
    beta: float = Field(default=1, ge=0)
    pv: Pv = Pv()
    compensators: Compensators = Compensators()
    storage: Storage = Storage()
    upgrades: UpgradesSpec = UpgradesSpec()
    limits: Limits = Limits()
    economics: Economics = Economics()
    alternatives: Alternatives = Alternatives()
    solver: Solver = Solver()

    _places: Places = PrivateAttr(default_factory=Places)

    @model_validator(mode="before")
    @classmethod
    def _only_losses_need_no_profile(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        profile, others = data.get("profile"), {k: v for k, v in data.items() if k != "profile"}
        if str(data.get("objective")).strip().lower() != "losses":
            return others if profile is None else data
        is_empty = isinstance(profile, dict) and all(value is None for value in profile.values())
        return others | {"profile": None if is_empty else profile}

    @model_validator(mode="after")
    def _no_batteries_for_losses(self) -> Self:
        if self.minimises_losses and self.storage.max_units:
            raise Conflict(
                "losses count the feeder alone, not a battery's own, so this objective plans "
                "none; set storage.max_units to 0",
                "objective",
            )
        return self

    @property
    def demand_grows(self) -> bool:
        """Whether the years differ in their demand, which may also fall."""
        return self.economics.demand_growth != 0 and self.economics.years > 1

    @property
    def minimises_losses(self) -> bool:
        return self.objective == "losses"
