"""Starting another Python with our packages, and saying how it ended."""

import os
import signal
import sys
from pathlib import Path

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


def environment() -> dict[str, str]:
    """One thread for every library, and the same packages as this process."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return (
        os.environ
        | dict.fromkeys(THREAD_VARIABLES, "1")
        | {"PYTHONPATH": path, "PYTHONIOENCODING": "utf-8"}
    )


def ending(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    if -code == signal.SIGKILL:
        return "was killed (SIGKILL), perhaps for lack of memory"
    try:
        return f"died of {signal.Signals(-code).name}"
    except ValueError:
        return f"died of signal {-code}"
