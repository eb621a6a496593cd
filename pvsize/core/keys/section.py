"""What every section of a scenario has in common."""

from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pvsize.core.keys.scalars import as_typed

LARGEST_NUMBER = 1e15  # above any real price or budget, and far from overflow

Text = Annotated[str, BeforeValidator(as_typed)]


class Conflict(ValueError):
    """Raised by a section's validator, to point at one of its keys instead of the whole section.

    With several keys, the message points at the one written last.
    """

    def __init__(self, cause: str, *keys: str) -> None:
        super().__init__(cause)
        self.keys = keys


def kinds(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without None and without constraints."""
    if get_origin(annotation) is Annotated:
        return kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in kinds(member)]
    return [] if annotation is NoneType else [annotation]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, bool | str):
            return value
        allowed = kinds(cls.model_fields[str(info.field_name)].annotation)
        if isinstance(value, str):
            literals = (kind for kind in allowed if get_origin(kind) is Literal)
            choices = (choice for kind in literals for choice in get_args(kind))
            return next((choice for choice in choices if choice == value.strip().lower()), value)
        if bool not in allowed and (int in allowed or float in allowed):
            raise ValueError(f"must be a number, not {as_typed(value)}")
        return value

    @field_validator("*")
    @classmethod
    def _within_reason(cls, value: object) -> object:
        if isinstance(value, int | float) and abs(value) > LARGEST_NUMBER:
            raise ValueError(f"is beyond the limit of {LARGEST_NUMBER:g} on any number")
        return value

    @model_validator(mode="after")
    def _minima_are_below_maxima(self) -> Self:
        """Check each pair of keys such as `min_kw` and `max_kw`. A voltage band cannot be empty."""
        keys = type(self).model_fields
        for low in keys:
            if "min_" in low and (high := low.replace("min_", "max_")) in keys:
                require_order(self, low, high, strict=low == "v_min_pu")
        return self


def require_order(section: Section, low: str, high: str, strict: bool = False) -> None:
    lower, upper = getattr(section, low), getattr(section, high)
    if lower is not None and upper is not None and (lower > upper or (strict and lower == upper)):
        relation = "below" if strict else "at most"
        raise Conflict(f"{low} ({lower:g}) must be {relation} {high} ({upper:g})", low, high)
