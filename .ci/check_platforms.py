"""Check that pip finds a wheel of every dependency, for each Python and system that pvsize names.

It resolves the newest releases once for all of them, as pip would choose, and installs nothing.
"""

import os
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from packaging.markers import Marker
from packaging.tags import compatible_tags, cpython_tags, mac_platforms
from packaging.utils import parse_wheel_filename

ROOT = Path(__file__).resolve().parent.parent
PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))
IPOPT = {"cyipopt-wheels", "casadi"}
GLIBC_MINOR = 28
MACOS = (14, 0)


def manylinux(machine: str) -> list[str]:
    numbered = [f"manylinux_2_{minor}_{machine}" for minor in range(5, GLIBC_MINOR + 1)]
    return [*numbered, *(f"manylinux{name}_{machine}" for name in (1, 2010, 2014))]


# The wheel tags that each accepts, by platform_system, sys_platform and platform_machine.
SYSTEMS = {
    ("Linux", "linux", "x86_64"): manylinux("x86_64"),
    ("Linux", "linux", "aarch64"): manylinux("aarch64"),
    ("Darwin", "darwin", "arm64"): list(mac_platforms(MACOS, "arm64")),
    ("Darwin", "darwin", "x86_64"): list(mac_platforms(MACOS, "x86_64")),
    ("Windows", "win32", "AMD64"): ["win_amd64"],
}


def resolve() -> list[dict[str, Any]]:
    """From uv's configured index, or else pip's."""
    ask_pip = [sys.executable, "-m", "pip", "config", "get", "global.index-url"]
    index = os.environ.get("PIP_INDEX_URL") or output_of(ask_pip, check=False)
    if index:
        os.environ.setdefault("UV_DEFAULT_INDEX", index)
    options = "--extra all --universal --python-version 3.11 --format pylock.toml --quiet"
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", *options.split()]
    return tomllib.loads(output_of([*command, "--no-python-downloads"]))["packages"]


def output_of(command: list[str], check: bool = True) -> str:
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    if check and done.returncode:
        sys.exit(done.stderr)
    return done.stdout.strip()


def faults(packages: list[dict[str, Any]]) -> Iterator[str]:
    for python, ((system, platform, machine), platforms) in product(PYTHONS, SYSTEMS.items()):
        version, name = "{}.{}".format(*python), "cp{}{}".format(*python)
        where = f"Python {version} on {system} {machine}"
        environment = {
            "python_version": version,
            "python_full_version": f"{version}.0",
            "os_name": "nt" if system == "Windows" else "posix",
            "platform_system": system,
            "sys_platform": platform,
            "platform_machine": machine,
        }
        accepted = {
            *cpython_tags(python, [name], platforms),
            *compatible_tags(python, name, platforms),
        }
        needed = [
            package
            for package in packages
            if "marker" not in package or Marker(package["marker"]).evaluate(environment)
        ]
        if len(IPOPT & {package["name"] for package in needed}) != 1:
            yield f"{where} must get exactly one of {' and '.join(sorted(IPOPT))}"
        for package in needed:
            wheels = package.get("wheels", [])
            names = (wheel.get("name") or wheel["url"].rpartition("/")[2] for wheel in wheels)
            if not any(accepted & parse_wheel_filename(name)[3] for name in names):
                yield f"{where} has no wheel of {package['name']} {package['version']}"


if __name__ == "__main__":
    if found := list(faults(resolve())):
        sys.exit("\n".join(found))
    print(f"Every dependency has a wheel for {len(PYTHONS)} Pythons on {len(SYSTEMS)} platforms.")
