"""The statements and words of OpenDSS's script language."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_ENCLOSED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_BARE = r"(?:(?!//)[^\s,=!])+"
_WORD = re.compile(rf"[\s,]*(?:({_BARE})\s*=\s*)?({_ENCLOSED}|{_BARE})")


class Word(NamedTuple):
    """`name=value`, or a value alone."""

    name: str  # in lower case; empty if there is none
    value: str  # without its quotes or brackets
    text: str  # all of it, as written


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a comment, with its number."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace("\xa0", " ").strip()
        in_comment = in_comment or line.startswith("/*")
        if line and not in_comment and not line.startswith(("!", "//")):
            yield number, line
        in_comment = in_comment and "*/" not in line


def first_word(line: str) -> tuple[Word, str]:
    """The first word, which is empty at a comment or the line's end, and the rest of the line."""
    match = _WORD.match(line)
    if not match:
        return Word("", "", ""), ""
    value = match[2]
    if closer := {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}.get(value[0]):
        value = value[1:].removesuffix(closer)
    return Word((match[1] or "").lower(), value, match[0].lstrip(" \t,")), line[match.end() :]


def words(line: str) -> Iterator[Word]:
    word, line = first_word(line)
    while word.text:
        yield word
        word, line = first_word(line)


def quoted(name: str) -> str:
    """A name as one word. OpenDSS has five kinds of quotes, and no escapes."""
    if name.replace(".", "").replace("_", "").replace("-", "").isalnum():
        return name
    opening, closing = next(pair for pair in ('""', "''", "()", "[]", "{}") if pair[1] not in name)
    return f"{opening}{name}{closing}"


@lru_cache(1024)
def in_full(abbreviation: str, names: tuple[str, ...]) -> str:
    """OpenDSS takes the start of a name for the first name that has it. Empty if none does."""
    start = abbreviation.lower()
    matching = [name for name in names if start and name.startswith(start)]
    return start if start in matching else next(iter(matching), "")
