"""The `profile` section. docs/profiles.md describes each key."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from pvsize.core.keys.section import Section, Text


class ProfileSpec(Section):
    path: Path
    solar_path: Path | None = None
    price_path: Path | None = None
    columns: dict[Text, Text] = {}
    demand_base_kw: float | None = Field(default=None, gt=0)
    solar_base_kw: float | None = Field(default=None, gt=0)
    timezone: Text | None = None
    solar_timezone: Text | None = None
    price_timezone: Text | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    stamped_at: Literal["start", "end"] | None = None
    solar_stamped_at: Literal["start", "end"] | None = None
    price_stamped_at: Literal["start", "end"] | None = None
    typical_days: int = Field(default=8, ge=1, le=366)

    def files(self) -> dict[str, Path]:
        """Every file that is read, by its role."""
        paths = {"profile": self.path, "solar": self.solar_path, "price": self.price_path}
        return {role: path for role, path in paths.items() if path}
