"""The `feeder` section. docs/networks.md describes each key."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from pvsize.core.section import Section, Text


class FeederSpec(Section):
    path: Path | None = None  # None only where the API is handed a pandapower net
    base_kv: float | None = Field(default=None, ge=0.001, le=2000)
    kind: Literal["ac", "dc"] = "ac"
    source: Text | None = None
    substation_v_pu: float | None = Field(default=None, ge=0.5, le=1.5)
    substation_kva: float | None = Field(default=None, gt=0)
    rating_scale: float = Field(default=1, gt=0)
    use_voltage_limits: bool = True
    open_branches: list[Text] = []
    close_branches: list[Text] = []
    existing_generation: Literal["auto", "firm", "solar", "ignore"] = "auto"
    bus_path: Path | None = None
    sheet: Text | None = None
    bus_sheet: Text | None = None
    encoding: str | None = None
