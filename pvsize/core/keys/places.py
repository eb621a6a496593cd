"""Where each key was written, so that a later check can point at it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from pvsize.core.errors import InputError

Key = tuple[str | int, ...]  # ("pv", "candidates", 2) is the third candidate


@dataclass(frozen=True)
class Place:
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True)
class Places:
    """The file and line of each key. These are ignored when two scenarios are compared."""

    by_key: dict[Key, Place] = field(default_factory=dict, compare=False)

    def find(self, key: Key) -> Place:
        """The place of a key, or else of the nearest section around it."""
        for length in range(len(key), -1, -1):
            if key[:length] in self.by_key:
                return self.by_key[key[:length]]
        return Place()

    def error(self, key: Key, cause: str) -> InputError:
        place = self.find(key)
        parts = [f"line {place.line}" if place.line else "", dotted(key)]
        return InputError(cause, place.file, ", ".join(filter(None, parts)) or None)


def dotted(key: Key) -> str:
    return ".".join(part for part in key if isinstance(part, str))


def shown(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice most like a mistyped word, whatever its letter case."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
