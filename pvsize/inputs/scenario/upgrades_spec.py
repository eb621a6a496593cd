"""The `upgrades` section. docs/upgrades.md describes each key."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from pvsize.core.keys.section import Conflict, Section, Text


class Conductor(Section):
    name: Text = Field(min_length=1)
    r_ohm_per_km: float = Field(gt=0)
    x_ohm_per_km: float = Field(ge=0)
    i_max_a: float = Field(gt=0)
    cost_per_km: float = Field(ge=0)
    kv: float | None = Field(default=None, gt=0)
    phases: int | None = Field(default=None, ge=1, le=3)


class Transformer(Section):
    name: Text = Field(min_length=1)
    kva: float = Field(gt=0)
    cost: float = Field(ge=0)
    kv: float | None = Field(default=None, gt=0)
    phases: int | None = Field(default=None, ge=1, le=3)


class BranchOption(Section):
    """A value that is left out stays as the branch has it."""

    name: Text = Field(min_length=1)
    r_ohm: float | None = Field(default=None, gt=0)
    x_ohm: float | None = Field(default=None, ge=0)
    i_max_a: float | None = Field(default=None, gt=0)
    cost: float = Field(ge=0)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.r_ohm is None and self.x_ohm is None and self.i_max_a is None:
            raise Conflict("this option changes nothing: give r_ohm, x_ohm or i_max_a", "name")
        return self


class UpgradesSpec(Section):
    conductors: list[Conductor] | Path = []
    transformers: list[Transformer] | Path = []
    branches: dict[Text, list[BranchOption]] = {}
    candidates: list[Text] | None = None
    life_years: int = Field(default=40, ge=1, le=100)
    invented: bool = False

    @field_validator("conductors", "transformers", mode="wrap")
    @classmethod
    def _a_table_or_a_list(cls, value: Any, as_either: Any, info: ValidationInfo) -> Any:
        """Check a list as a list alone, so that an error names the entry's own key."""
        if isinstance(value, list):
            kind = list[Conductor] if info.field_name == "conductors" else list[Transformer]
            return TypeAdapter(kind).validate_python(value)
        return as_either(value)

    @property
    def has_options(self) -> bool:
        return bool(self.conductors or self.transformers or self.branches)

    def files(self) -> dict[str, Path]:
        """Every file that is read, by its role."""
        stated = {"conductors": self.conductors, "transformers": self.transformers}
        return {role: path for role, path in stated.items() if isinstance(path, Path)}
