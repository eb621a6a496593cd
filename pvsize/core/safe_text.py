"""Keep users' names as plain text in spreadsheets, terminals and paths."""

import re
import unicodedata

# What a spreadsheet would run, and text that already starts with the guard itself.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")
_GUARD = "'"

_UNPRINTABLE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 80


def guard_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    A spreadsheet set to semicolons starts a new cell at each one, so each part is guarded.
    """
    return ";".join(_GUARD + part if _NEEDS_GUARD.match(part) else part for part in text.split(";"))


def unguard_cell(text: str) -> str:
    """The exact inverse of `guard_cell`."""
    return ";".join(part.removeprefix(_GUARD) for part in text.split(";"))


def terminal_text(text: object, keep_newlines: bool = False) -> str:
    """Spell out control characters, such as escape and right-to-left overrides.

    Rich markup is not touched: print the result with `click.echo` or as a `rich.text.Text`.
    """
    kept = "\n" if keep_newlines else ""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNPRINTABLE and char != kept else char
        for char in str(text)
    )


def file_name(text: str, fallback: str = "unnamed") -> str:
    """One visible path component that is valid on Linux, macOS and Windows."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.lstrip("._-").encode()[:_MAX_NAME_BYTES].decode(errors="ignore").rstrip("._")
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name or fallback
