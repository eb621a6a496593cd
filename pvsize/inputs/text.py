"""A user's file as bytes or text, however it was saved."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from pvsize.core.caps import MAX_DATA_FILE_BYTES
from pvsize.core.errors import InputError

FALLBACK_ENCODING = "cp1252"

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
# Exporters leave them. Anywhere else, a zero byte may stand where data was lost.
_NULS_AT_LINE_END = re.compile(r"(?<!\0)\0{1,4}(?=[ \t]*[\r\n])")
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, max_bytes: int = MAX_DATA_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file", path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a device or a pipe, not a regular file", path)
        if status.st_size > max_bytes:
            raise InputError(
                f"the file has {status.st_size:,} bytes; the limit is {max_bytes / 2**20:g} MiB",
                path,
            )
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("no such file", path) from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read ({reason})", path) from None


def read_text(path: Path, max_bytes: int = MAX_DATA_FILE_BYTES, encoding: str | None = None) -> str:
    """The file's text, with `\\n` line ends and composed accents."""
    return decode(read_bytes(path, max_bytes), path, encoding)[0]


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    encoding = _marked_encoding(data) or encoding
    assumed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding", path) from None
    except UnicodeError as error:
        if encoding:
            place = f"byte {getattr(error, 'start', 0) + 1}"
            raise InputError(f"this is not valid {encoding} text", path, place) from None
        text, assumed = _decode_unmarked(data), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        text = _NULS_AT_LINE_END.sub("", text)
    if "\0" in text:
        raise InputError("this is a binary file, not text", path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text), assumed


def without_invisibles(text: str) -> str:
    """Remove the zero-width marks that come along with text pasted from web pages."""
    return text if text.isascii() else text.translate(_INVISIBLE)


def _decode_unmarked(data: bytes) -> str:
    """Text that is not valid UTF-8: a code page, or UTF-8 with a few stray bytes."""
    text = data.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text if non_ascii > 2 * strays else data.decode(FALLBACK_ENCODING, errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None
