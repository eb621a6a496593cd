"""Which of a folder's OpenDSS scripts are whole circuits, told from their text alone."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pvsize.core.errors import InputError
from pvsize.inputs.feeders.opendss.paths import locate, locate_moved
from pvsize.inputs.feeders.opendss.syntax import first_word, statements
from pvsize.inputs.text import read_text

_NEW_CIRCUIT = re.compile(r"""new\s+(object\s*=\s*)?["'(\[]?circuit\.""", re.IGNORECASE)
# A command, a property that is set, or a bus with its coordinates.
_OF_A_CIRCUIT = re.compile(
    r"(new|edit|batchedit|set|setkvbase|open|close|disable|redirect|compile|solve|plot|show|export)"
    r"\b|[^=]+\.\w+\s*=|\S+[\s,]+[-+.\d]",
    re.IGNORECASE,
)


class _Outline(NamedTuple):
    starts_circuit: bool
    redirects: set[Path]
    is_damaged: bool


def master_scripts(scripts: Iterable[Path]) -> set[Path]:
    """Keep the scripts that make a circuit, themselves or by Redirect, and are no other's part.

    One that only compiles a circuit is a study of it. A damaged script is kept too, so that
    reading it says what is wrong.
    """
    outlines = {path.resolve(): (path, _outline(path)) for path in scripts}
    whole = {file for file, (_, outline) in outlines.items() if outline.starts_circuit}
    while more := {file for file, (_, o) in outlines.items() if o.redirects & whole} - whole:
        whole |= more
    parts = {part for file, (_, outline) in outlines.items() for part in outline.redirects - {file}}
    return {
        path
        for file, (path, outline) in outlines.items()
        if (file in whole or outline.is_damaged) and file not in parts
    }


def _outline(path: Path) -> _Outline:
    try:
        lines = [line for _, line in statements(read_text(path))]
    except InputError:
        return _Outline(False, set(), is_damaged=True)
    redirects = set()
    for line in lines:
        if line[:3].lower() == "red":
            name = first_word(first_word(line)[1])[0].value
            found = (find(name, path.parent, Path.is_file) for find in (locate, locate_moved))
            redirects |= {file.resolve() for file in found if file}
    is_damaged = not any(map(_OF_A_CIRCUIT.match, lines)) and (
        bool(lines) or path.stem.lower() == "master"
    )
    return _Outline(any(map(_NEW_CIRCUIT.match, lines)), redirects, is_damaged)
