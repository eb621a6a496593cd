"""How each curve of a profile was read: what was used, and whether it was stated or assumed."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Choice:
    value: str
    basis: Literal["stated", "assumed"]
    source: str  # what states it, such as "header" or "scenario", or what the assumption rests on


def stated(value: str, source: str) -> Choice:
    return Choice(value, "stated", source)


def assumed(value: str, source: str) -> Choice:
    return Choice(value, "assumed", source)


@dataclass(frozen=True)
class CurveRecord:
    """docs/profiles.md describes each field."""

    curve: str  # as a key of `profile.columns`
    file: str
    column: Choice
    unit: Choice
    clock: Choice
    step: Choice
    stamped_at: Choice
    checksum: str  # of the values, so it is the same however the file was saved
