"""The `profile` section. docs/profiles.md describes each key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer

from pvsize.core.keys.section import Section, Text

_Texts = Annotated[list[Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


class ColumnSpec(Section):
    """How to read one column. What is left out is found as if the column were not described."""

    header: Text | None = None
    position: int | None = Field(default=None, ge=1)
    plus: list[Text] = []
    unit: Text | None = None
    scale: float = 1
    cumulative: bool = False
    where: dict[Text, _Texts] = {}
    decimal: Literal[".", ","] | None = None
    # These hold for the column's whole file.
    time_format: Text | None = None
    timezone: Text | None = None
    step_min: int | None = Field(default=None, ge=1, le=720)
    sheet: Text | None = None

    @field_validator("scale")
    @classmethod
    def _keeps_the_curve(cls, scale: float) -> float:
        if not scale:
            raise ValueError("must not be 0; -1 reverses the sign")
        return scale

    @field_validator("step_min")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and 1440 % minutes:
            raise ValueError(f"a step of {minutes} min does not divide a day")
        return minutes

    @field_validator("time_format")
    @classmethod
    def _gives_a_date_or_a_time(cls, form: str | None) -> str | None:
        if form is None:
            return None
        codes = re.findall("%(.?)", form.replace("%%", ""))
        if odd := [code for code in codes if not code or code not in "aAbBdfHIjmMpSyYzZ"]:
            raise ValueError(f"'%{odd[0]}' is not a code such as %Y, %m, %d, %H or %M")
        has_day, has_year, has_hour = (bool({*codes} & {*some}) for some in ("dj", "yY", "HI"))
        if has_day != has_year or not (has_day or has_hour) or len({*codes}) < len(codes):
            raise ValueError("must give a whole date, a time of day or both, as in %d%b%Y %H:%M")
        return form

    @model_serializer
    def stated(self) -> dict[str, Any]:
        """The keys that are not at their default, as a user would write them."""
        fields = type(self).model_fields
        keys = {name: value for name, value in self if value != fields[name].default}
        if self.where:
            keys["where"] = {name: v[0] if len(v) == 1 else v for name, v in self.where.items()}
        return keys

    @property
    def place(self) -> str | int:
        """Its header or its position; empty if neither is given."""
        return self.header or self.position or ""

    def over(self, known: "ColumnSpec | None") -> "ColumnSpec":
        """These keys, and a layout's for the rest. Its unit holds only for its own column."""
        keys = known.stated() if known else {}
        header = (self.header or "").casefold()
        is_other = "header" in keys and self.place and header != keys["header"].casefold()
        if is_other or header.endswith(")"):
            keys = {name: keys[name] for name in ("where", "timezone") if name in keys}
        return ColumnSpec(**keys | self.stated())


def as_column(value: str | ColumnSpec) -> ColumnSpec:
    return ColumnSpec(header=value) if isinstance(value, str) else value


def _as_section(value: object) -> object:
    """Checked here, so that a fault is reported at its key and not as a misfit of the union."""
    return ColumnSpec.model_validate(value) if isinstance(value, Mapping) else value


class ProfileSpec(Section):
    path: Path
    solar_path: Path | None = None
    price_path: Path | None = None
    columns: dict[Text, Annotated[Text | ColumnSpec, BeforeValidator(_as_section)]] = {}
    demand_base_kw: float | None = Field(default=None, gt=0)
    solar_base_kw: float | None = Field(default=None, gt=0)
    timezone: Text | None = None
    solar_timezone: Text | None = None
    price_timezone: Text | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    stamped_at: Literal["start", "middle", "end"] | None = None
    solar_stamped_at: Literal["start", "middle", "end"] | None = None
    price_stamped_at: Literal["start", "middle", "end"] | None = None
    typical_days: int = Field(default=8, ge=1, le=366)

    def changed(self, keys: dict[str, Any]) -> Self:
        """With these keys. Those of a column are added to its description."""
        columns = dict(self.columns)
        for name, new in keys.get("columns", {}).items():
            columns[name] = ColumnSpec(**as_column(columns.get(name, ColumnSpec())).stated() | new)
        return self.model_copy(update=keys | {"columns": columns})

    def files(self) -> dict[str, Path]:
        """Every file that is read, by its role."""
        paths = {"profile": self.path, "solar": self.solar_path, "price": self.price_path}
        return {role: path for role, path in paths.items() if path}
