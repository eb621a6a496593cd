"""A warning or a cause, with a code and a place for programs to act on instead of its wording."""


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
