"""The scenario's `pv` section. docs/scenario.md describes each key."""

import math
from typing import Literal

from pydantic import Field

from pvsize.core.caps import MAX_UNITS
from pvsize.core.keys.section import Section, Text

Connection = Literal["both", "positive", "negative", "any"]  # to a bipolar DC feeder


class Site(Section):
    """One candidate's own terms. None means the scenario-wide value."""

    min_kw: float | None = Field(default=None, ge=0)
    max_kw: float | None = Field(default=None, ge=0)
    capex_per_kw: float | None = Field(default=None, ge=0)
    fixed_cost: float | None = Field(default=None, ge=0)
    pole: Connection | None = None


class Pv(Section):
    max_units: int = Field(default=3, ge=0, le=MAX_UNITS)
    min_kw: float = Field(default=0, ge=0)
    max_kw: float = Field(default=2400, ge=0)
    dispatch: Literal["curtail", "mppt"] = "curtail"
    pole: Connection = "both"
    candidates: list[Text] | None = None
    required: list[Text] = []
    excluded: list[Text] = []
    sites: dict[Text, Site] = {}
    module_kw: float | None = Field(default=None, ge=0.001)
    max_total_kw: float | None = Field(default=None, ge=0)
    min_power_factor: float = Field(default=1, ge=0, le=1)
    inverter_kva_per_kw: float = Field(default=1, ge=1, le=3)

    @property
    def kvar_per_kw(self) -> float:
        """The most reactive power that the power factor allows, for each kW of output."""
        return math.tan(math.acos(self.min_power_factor)) if self.min_power_factor else math.inf
