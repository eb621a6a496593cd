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
    is_empty: bool = False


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
    # Exporters leave empty parts, but only beside a circuit that is made of parts.
    with_parts = {part.parent for part in parts}
    empty = {
        file for file, (_, o) in outlines.items() if o.is_empty and file.parent not in with_parts
    }
    damaged = {file for file, (_, outline) in outlines.items() if outline.is_damaged}
    return {outlines[file][0] for file in (whole | damaged | empty) - parts}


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
    is_damaged = bool(lines) and not any(map(_OF_A_CIRCUIT.match, lines))
    return _Outline(any(map(_NEW_CIRCUIT.match, lines)), redirects, is_damaged, not lines)
