"""Time and memory of a whole process. It needs Linux or macOS."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Usage:
    exit_code: int
    wall_s: float
    cpu_s: float
    peak_mb: float
    imports_s: float  # the part of `wall_s` spent importing modules, whenever that happened

    @property
    def working_s(self) -> float:
        return self.wall_s - self.imports_s


def run_module(module: str, arguments: Sequence[str | Path], folder: Path | None = None) -> Usage:
    """`folder` is where it runs, so a package there is the one that it imports."""
    command = [sys.executable, "-X", "importtime", "-m", module, *arguments]
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        log.seek(0)
        microseconds = re.findall(rb"import time: +(\d+)", log.read())
    process.returncode = os.waitstatus_to_exitcode(status)
    return Usage(
        process.returncode,
        wall_s,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        sum(map(int, microseconds)) / 1e6,
    )
