"""The scenario's `storage` section. docs/scenario.md describes each key."""

import math
from typing import Self

from pydantic import Field, model_validator

from pvsize.core.caps import MAX_UNITS
from pvsize.core.keys.section import Conflict, Section, Text


class Storage(Section):
    max_units: int = Field(default=0, ge=0, le=MAX_UNITS)
    min_kw: float = Field(default=0, ge=0)
    max_kw: float = Field(default=2400, ge=0)
    max_kwh: float = Field(default=9600, ge=0)
    min_hours: float = Field(default=0, ge=0)
    max_hours: float | None = Field(default=None, gt=0)
    candidates: list[Text] | None = None
    # The prices are REopt 0.56's. Its constant of 222,115 USD a battery is not in `fixed_cost`.
    capex_per_kw: float = Field(default=968, ge=0)
    capex_per_kwh: float = Field(default=253, ge=0)
    om_fraction: float = Field(default=0.025, ge=0, lt=1)
    fixed_cost: float = Field(default=0, ge=0)
    life_years: int = Field(default=15, ge=1, le=100)
    round_trip_efficiency: float = Field(default=0.9, gt=0, le=1)
    min_soc: float = Field(default=0.1, ge=0, lt=1)

    @model_validator(mode="after")
    def _the_smallest_battery_fits(self) -> Self:
        if self.min_kw * self.min_hours > self.max_kwh:
            raise Conflict(
                f"min_kw ({self.min_kw:g}) for min_hours ({self.min_hours:g}) "
                f"is more than max_kwh ({self.max_kwh:g})",
                "min_kw",
                "min_hours",
                "max_kwh",
            )
        return self

    @property
    def one_way_efficiency(self) -> float:
        return math.sqrt(self.round_trip_efficiency)
