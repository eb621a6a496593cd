"""The OpenDSS engine inside an `EngineProcess`. It knows no folder but a temporary one."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pvsize.core.errors import import_extra

CONTROLS_UNSETTLED = 485  # OpenDSS's error number; the circuit is solved all the same
WORK_FOLDER = Path("circuit")  # below the process's own
_USER_MODEL_MISSING = 570
_NO_LIBRARIES = " A model in a library of your own is not run: give the element a built-in one"

_in_use: list[Any] = []


def new_engine() -> Any:
    """An empty engine that starts no programs. Any earlier one is cleared."""
    dss = opendss()
    for switch in ("AllowChangeDir", "AllowDOScmd", "AllowEditor", "AllowForms"):
        getattr(dss.Basic, switch)(False)
    if _in_use:  # clearing leaves some options, such as the base frequency
        _in_use.pop().Basic.ClearAll()
        dss = dss.NewContext()
    _in_use.append(dss)
    WORK_FOLDER.mkdir(exist_ok=True)
    dss.Basic.DataPath(str(WORK_FOLDER.absolute()))
    return dss


def execute(dss: Any, lines: Iterable[str]) -> None:
    for line in lines:
        dss.Text.Command(line)


def cause_of(error: Exception) -> str:
    """An engine's error, as a message's cause. The files that it names are our copies."""
    said = re.split(r"\[file:|DSS Directory =", str(error))[0]
    advice = _NO_LIBRARIES if error.args[0] == _USER_MODEL_MISSING else ""
    return f"OpenDSS reports: {' '.join(said.split())[:300]}{advice}"


def opendss() -> Any:
    return import_extra("opendssdirect", "opendss", "reading OpenDSS files")
