"""The scenarios and feeders in a folder, among the many other files that lie beside them."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pvsize.core.atomic import map_values
from pvsize.core.errors import InputError
from pvsize.core.result import TABLE_COLUMNS
from pvsize.inputs.feeders.formats import format_of
from pvsize.inputs.feeders.opendss.masters import master_scripts
from pvsize.inputs.feeders.tabular.columns import branch_columns, bus_columns
from pvsize.inputs.profiles import read_whole_profile
from pvsize.inputs.scenario.layers import absolute_path
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from pvsize.inputs.scenario.yaml_file import read_yaml
from pvsize.inputs.tables.table import read_sheets
from pvsize.inputs.text import read_bytes

YAML_SUFFIXES = (".yaml", ".yml")
_FOREIGN_SUFFIXES = (".glm", ".sxst", ".dgs", ".pfd", ".raw", ".xiidm", ".vnf")
_NETWORK_IN_CODE = re.compile(rb"pandapowerNet|\bmpc\.bus\s*=\s*\[")
_RESULT_MARKERS = {"sweep.json", "summary.json", "hosting.json", "compare.json"}
_RESULT_STEMS = {
    *TABLE_COLUMNS, "summary", "alternatives", "bus_positions", "upgrades", "years", "hosting",
    "sweep", "compare", "runs", "convergence",
}  # fmt: skip
_MOST_FILES = 500_000  # more is likelier a whole disk than a service area


class Contents(NamedTuple):
    sources: list[Path]  # scenario files and feeder files, in the order of their paths
    left_out: list[Path]  # files that might have been feeders, and are not taken for any


def search_folder(folder: Path) -> Contents:
    """Look through the folder and those below it. A feeder that a scenario names is run as that."""
    files = list(_files_under(folder))
    scenarios, named = _scenarios([file for file in files if file.suffix.lower() in YAML_SUFFIXES])
    others = [file for file in files if file.suffix.lower() not in YAML_SUFFIXES]
    feeders, unsure = _feeders(others)
    sources = scenarios | (feeders - named)
    return Contents([file for file in files if file in sources], sorted(unsure - named))


def is_feeder_file(path: Path) -> bool:
    """Tell a network's file from a scenario, which is YAML whatever its suffix."""
    if path.suffix.lower() in YAML_SUFFIXES:
        return False
    with suppress(InputError):
        data = read_yaml(path).data
        if isinstance(data, dict) and data.keys() & {
            "feeder",
            "extends",
            "scenarios",
            "vary",
            "set",
        }:
            return False
    return True


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"the folder cannot be read ({error.strerror})", error.filename)

    seen, count = set(), 0
    for place, below, names in os.walk(folder, onerror=refuse, followlinks=True):
        here = Path(place)
        if here.resolve() in seen:
            below.clear()
            continue
        seen.add(here.resolve())
        below[:] = sorted(name for name in below if not name.startswith((".", "__")))
        if (count := count + len(names)) > _MOST_FILES:
            raise InputError(f"it holds over {_MOST_FILES:,} files; name a smaller folder", folder)
        if _RESULT_MARKERS.intersection(names):
            names = [name for name in names if name.partition(".")[0] not in _RESULT_STEMS]
        # Excel leaves a file that starts with ~$ beside a workbook that is open.
        shown = (name for name in sorted(names) if not name.startswith((".", "~$")))
        yield from (absolute_path(name, here) for name in shown)


def _scenarios(files: list[Path]) -> tuple[set[Path], set[Path]]:
    """Return the scenarios, without the bases that have no feeder, and all files that they name."""
    found, named, without_feeder = set(), set(), set()
    for file in files:
        try:
            data = read_yaml(file).data
        except InputError:
            found.add(file)  # as a run, it says what is wrong
            continue
        texts: list[object] = []
        map_values(data, texts.append)
        if isinstance(data, dict) and data.keys() & {"feeder", "extends", "profile"}:
            found.add(file)
            paths = (text for text in texts if isinstance(text, str) and "\0" not in text)
            named |= {absolute_path(text, file.parent) for text in paths}
            if not (isinstance(data.get("feeder"), dict) and data["feeder"].get("path")):
                without_feeder.add(file)
    return found - (without_feeder & named), named


def _feeders(files: list[Path]) -> tuple[set[Path], set[Path]]:
    """Return the feeders, and the files of a feeder's suffix that hold something unknown."""
    scripts = {file for file in files if _is_script(file)}
    feeders = master_scripts(scripts)
    circuits = {master.parent for master in feeders}
    unknown = set()
    for file in files:
        if file not in scripts:
            is_data = not circuits.isdisjoint(file.parents)  # such as a circuit's load shapes
            if (verdict := _holds_feeder(file, is_data)) is None:
                unknown.add(file)
            elif verdict:
                feeders.add(file)
    # Among feeders of its kind, it is likelier a damaged one than a stray file.
    kinds = {(file.parent, file.suffix.lower()) for file in feeders}
    damaged = {file for file in unknown if (file.parent, file.suffix.lower()) in kinds}
    return feeders | damaged, {
        each for each in unknown - damaged if circuits.isdisjoint(each.parents)
    }


def _is_script(file: Path) -> bool:
    with suppress(InputError):
        if file.suffix.lower() == ".txt":
            return format_of(file) == "OpenDSS"
    return file.suffix.lower() == ".dss"


def _holds_feeder(file: Path, is_data: bool) -> bool | None:
    """Return None for a file that has a feeder's suffix, and is nothing that pvsize knows."""
    suffix = file.suffix.lower()
    if suffix in _FOREIGN_SUFFIXES:
        return not is_data  # as a run, it says how to convert it
    try:
        if suffix in (".m", ".json"):
            return bool(_NETWORK_IN_CODE.search(read_bytes(file).replace(b"\0", b""))) or None
        return suffix in (".csv", ".xlsx") and _holds_branches(file, is_data)
    except InputError:
        return None


def _holds_branches(table: Path, is_data: bool) -> bool:
    """Raise InputError unless the table is of branches, buses, curves or a circuit's data."""
    sheets = read_sheets(table)
    try:
        found = [columns for sheet in sheets if (columns := branch_columns(sheet)) is not None]
    except InputError:
        return not is_data  # it has the header, so it is a damaged one
    if is_data:
        return any("r_ohm" in columns for columns in found)
    if not found and all(bus_columns(sheet) is None for sheet in sheets):
        read_whole_profile(ProfileSpec(path=table), None)
    return bool(found)
