"""A workbook's number as its format shows it, but never rounded."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from pvsize.inputs.tables.numbers import StoredNumber, StoredPercent

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_LAYOUT = re.compile(r"\[[^\]]*\]|[_*].")  # colours, conditions, currencies and padding


class _Format(NamedTuple):
    exponent: int  # the power of ten from the stored number to the one meant
    is_percent: bool
    digits: int  # padded with zeros to this many, as names such as 007 are
    unit: str  # shown after a scaled number, which then may or may not be in the heading's unit


def number_text(value: float, number_format: str | None) -> str:
    shown = _parse(number_format or "General")
    if shown.exponent:
        value = float(Decimal(repr(value)).scaleb(shown.exponent))
    text = repr(value).removesuffix(".0")
    if shown.unit:
        return f"{text} {shown.unit}"
    if shown.is_percent:
        return StoredPercent(text)
    return StoredNumber(text.zfill(shown.digits) if text.isdigit() else text)


@lru_cache(maxsize=1024)
def _parse(number_format: str) -> _Format:
    # Of a format's sections, the first is for positive numbers.
    marked = _LITERAL.sub(
        lambda match: f"\0{(match[1] or match[2] or '').replace(';', '')}\0", number_format
    )
    pieces = marked.partition(";")[0].split("\0")
    code, literal = _LAYOUT.sub("", "".join(pieces[::2])).strip(), "".join(pieces[1::2]).strip()
    if "%" in code or literal == "%":  # a quoted sign shows 97, not 0.97, as 97%
        return _Format(0 if "%" in code else -2, True, 0, "")
    # Each comma after the last digit divides by a thousand.
    commas = re.search(r"[0#?](,+)(?:\.[0#]*)?[^0#?]*$", code)
    if commas:
        return _Format(-3 * len(commas[1]), False, 0, literal if literal.isalpha() else "")
    return _Format(0, False, len(code) if set(code) == {"0"} else 0, "")
