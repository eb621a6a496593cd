"""A position in MATLAB source."""

import re
from pathlib import Path

from pvsize.core.errors import InputError

_BLANKS = re.compile(r"(?:[^\S\n]+|\.\.\.[^\n]*\n|[%#][^\n]*)*+")


class Scanner:
    def __init__(self, text: str, path: Path) -> None:
        self.text = _without_block_comments(text) + "\n"
        self.path = path
        self.position = 0

    def skip_blanks(self) -> bool:
        """Pass spaces, comments and continuations, but no line end. True if there were any."""
        start = self.position
        self.position = _BLANKS.match(self.text, start).end()  # type: ignore[union-attr]
        return self.position > start

    def sees(self, pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(self.text, self.position)

    def take(self, pattern: str) -> str | None:
        """Consume the pattern if it comes next, after any blanks."""
        start = self.position
        self.skip_blanks()
        match = self.sees(pattern)
        self.position = match.end() if match else start
        return match[0] if match else None

    def expect(self, pattern: str, what: str) -> str:
        found = self.take(pattern)
        if found is None:
            raise ValueError(f"{what} is expected")
        return found

    def at_end(self) -> bool:
        return self.position >= len(self.text)

    def error(self, cause: str) -> InputError:
        position = min(self.position, len(self.text.rstrip()))
        start = self.text.rfind("\n", 0, position) + 1
        source = " ".join(self.text[start : self.text.find("\n", position)].split())
        line = self.text.count("\n", 0, start) + 1
        return InputError(f"{cause}, in {source[:80]!r}", self.path, f"line {line}")


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[number] = ""
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)
