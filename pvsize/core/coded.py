"""A warning or a cause, with a code and a place for programs to act on instead of its wording."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Subject = Literal["result", "scenario", "profile", "feeder"]


class Coded(str):
    """The message itself, so that it can be shown and stored wherever text can.

    `code` is a lower-case name that stays the same in later releases, such as `unrated_lines`.
    `place` is what the message is about: a key, a file, an element, "bus 7" or "branch 1-2".
    """

    code: str
    place: str

    def __new__(cls, code: str, message: str, place: str = "") -> "Coded":
        coded = super().__new__(cls, message)
        coded.code, coded.place = code, place
        return coded

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return Coded, (self.code, str.__str__(self), self.place)


NO_CAUSE = Coded("", "")


@dataclass(frozen=True)
class WarningDetail:
    """A warning as the JSON files hold it. docs/warnings.md lists the codes."""

    code: str
    place: str
    subject: Subject
    message: str


def details_of(warnings: Iterable[Coded], subject: Subject) -> list[WarningDetail]:
    return [WarningDetail(each.code, each.place, subject, str(each)) for each in warnings]
