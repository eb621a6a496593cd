"""What an unquoted YAML word means.

YAML 1.1 reads `007` as octal, `no` as false, `1:30` as 90 and `1e-5` as text. Here a number is
decimal and remembers its spelling, so the bus `1.10` is still `1.10` where text is wanted.
"""

import re

_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
# Other spellings of true and false stay text, which a yes-or-no key still accepts.
_WORDS = {"": None, "~": None, "null": None, "Null": None, "NULL": None}
_BOOLEANS = {"true": True, "false": False}


class SpelledInt(int):
    spelling: str


class SpelledFloat(float):
    spelling: str


def plain_scalar(word: str) -> object:
    if word in _WORDS:
        return None
    if word in _BOOLEANS:
        return _BOOLEANS[word]
    if not _DECIMAL.fullmatch(word):
        return word
    whole = _INTEGER.fullmatch(word)
    number = int(word) if whole else float(word)
    if str(number) == word:
        return number
    spelled = SpelledInt(number) if whole else SpelledFloat(number)
    spelled.spelling = word
    return spelled


def as_typed(value: object) -> object:
    """The text that a number or boolean was typed as. Other values pass through."""
    if isinstance(value, SpelledInt | SpelledFloat):
        return value.spelling
    if isinstance(value, bool):
        return str(value).lower()
    # numpy's integers, as in a pandapower bus index, are not `int`.
    if isinstance(value, int | float) or hasattr(value, "__index__"):
        return str(value)
    return value
