"""An OpenDSS engine of our own, which leaves the caller's engine and working folder alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pvsize.core.errors import import_extra

CONTROLS_UNSETTLED = 485  # OpenDSS's error number; the circuit is solved all the same


@contextmanager
def new_engine() -> Iterator[Any]:
    """An empty engine, which is cleared again on exit."""
    with confined():
        dss = _opendss().NewContext()
    try:
        yield dss
    finally:
        with confined():
            dss.Basic.ClearAll()


@contextmanager
def confined() -> Iterator[None]:
    """Keeps OpenDSS from changing folder and from starting programs.

    The switches are shared by every engine of the process, so they are put back.
    """
    basic = _opendss().Basic
    switches = (basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms)
    allowed = [switch for switch in switches if switch()]
    for switch in allowed:
        switch(False)
    try:
        yield
    finally:
        for switch in allowed:
            switch(True)


def cause_of(error: Exception) -> str:
    """An engine's error, as a message's cause."""
    return f"OpenDSS reports: {' '.join(str(error).split())[:300]}"


def _opendss() -> Any:
    return import_extra("opendssdirect", "opendss", "reading OpenDSS files")
