"""The `feeder` section. docs/networks.md describes each key."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from pvsize.core.keys.section import Conflict, Section, Text


class BranchRating(Section):
    i_max_a: float | None = Field(default=None, gt=0)
    s_max_kva: float | None = Field(default=None, gt=0)
    unrated: bool = False

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.unrated == bool(self.i_max_a or self.s_max_kva):
            raise ValueError("give i_max_a or s_max_kva, or else unrated: true")
        return self


class FeederSpec(Section):
    path: Path | None = None  # None only where the API is handed a pandapower net
    base_kv: float | None = Field(default=None, ge=0.001, le=2000)
    kind: Literal["ac", "dc", "bipolar_dc"] = "ac"
    neutral: Literal["floating", "earthed"] = "floating"
    source: Text | None = None
    substation_v_pu: float | None = Field(default=None, ge=0.5, le=1.5)
    substation_kva: float | None = Field(default=None, gt=0)
    rating_scale: float = Field(default=1, gt=0)
    ratings: dict[Text, BranchRating] = {}
    use_voltage_limits: bool = True
    open_branches: list[Text] = []
    close_branches: list[Text] = []
    existing_generation: Literal["auto", "firm", "solar", "ignore"] = "auto"
    negative_loads: Literal["demand", "solar"] = "demand"
    bus_path: Path | None = None
    sheet: Text | None = None
    bus_sheet: Text | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _only_a_bipolar_feeder_has_a_neutral(self) -> Self:
        if self.neutral == "earthed" and self.kind != "bipolar_dc":
            raise Conflict("only a feeder of kind bipolar_dc has this key", "neutral")
        return self
