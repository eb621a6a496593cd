"""The scenario's `compensators` section. docs/scenario.md describes each key."""

from typing import Self

from pydantic import Field, model_validator

from pvsize.core.caps import MAX_UNITS
from pvsize.core.keys.section import Section, Text, require_order


class Compensators(Section):
    max_units: int = Field(default=0, ge=0, le=MAX_UNITS)
    min_kvar: float = Field(default=0, ge=0)
    max_kvar: float = Field(default=2000, ge=0)
    candidates: list[Text] | None = None
    fixed_output: bool = False
    capex_per_kvar: float = Field(default=127.38, ge=0)
    fixed_cost: float = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        require_order(self, "min_kvar", "max_kvar")
        return self
