"""The scenario's `compensators` section. docs/scenario.md describes each key."""

from pydantic import Field

from pvsize.core.caps import MAX_UNITS
from pvsize.core.keys.section import Section, Text


class Compensators(Section):
    max_units: int = Field(default=0, ge=0, le=MAX_UNITS)
    min_kvar: float = Field(default=0, ge=0)
    max_kvar: float = Field(default=2000, ge=0)
    candidates: list[Text] | None = None
    fixed_output: bool = False
    capex_per_kvar: float = Field(default=127.38, ge=0)
    fixed_cost: float = Field(default=0, ge=0)
