"""The commented sample scenario, edited a key at a time so that its comments stay."""

import json
import re
from pathlib import Path

_COMMENT_COLUMN = 30


def sample(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


class Template:
    def __init__(self) -> None:
        self._lines = sample("scenario.yaml").split("\n")

    @property
    def text(self) -> str:
        return "\n".join(self._lines)

    def set(self, key: str, value: object, remark: str | None = None, *, on: bool = True) -> None:
        """`key` is dotted. Without a remark, the line keeps its own. Off, it is behind a #."""
        section, _, name = key.rpartition(".")
        start = self._lines.index(f"{section}:") if section else 0
        end = self._lines.index("", start) if section else len(self._lines)
        states_it = re.compile(rf" *(?:# )?{name}:").match
        at = next((n for n in range(start, end) if states_it(self._lines[n])), end)
        old = self._lines.pop(at) if at < end else ""
        remark = old.lstrip(" #").partition(" # ")[2] if remark is None else remark
        line = f"{'  ' if section else ''}{'' if on else '# '}{name}: {_as_yaml(value)}"
        self._lines.insert(at, f"{line:<{_COMMENT_COLUMN - 1}} # {remark}" if remark else line)

    def drop(self, start: str) -> None:
        """The line that starts so."""
        self._lines = [line for line in self._lines if not line.startswith(start)]


def _as_yaml(value: object) -> str:
    """JSON is YAML, and its quotes keep a name or a path as text, whatever it holds."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and re.fullmatch(r"[a-z]+[_.][a-z_.]+", value):  # never a keyword
        return value
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)
