"""A result's folder: write it, and read it back."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pvsize.core.atomic import (
    WriteError,
    check_replaceable,
    check_writable,
    strict_json,
    writing_to,
)
from pvsize.core.errors import InputError
from pvsize.core.result import (
    POSITION_COLUMNS,
    TABLE_COLUMNS,
    VERIFIED,
    WIRE_COLUMNS,
    Result,
    Summary,
)
from pvsize.devices.registry import DEVICES
from pvsize.inputs.text import decode, read_bytes
from pvsize.outputs.csv_tables import alternatives_table, from_csv, to_csv
from pvsize.outputs.file_set import current_path, refuse_to_replace, replace_set, settled
from pvsize.outputs.folder_lock import locked
from pvsize.outputs.geojson import plan_geojson
from pvsize.reports import REPORT
from pvsize.reports.stored import validated

SUMMARY = "summary.json"
ALTERNATIVES = "alternatives.csv"
UPGRADES, YEARS = "upgrades.csv", "years.csv"
POSITIONS = "bus_positions.csv"
GEOJSON = "plan.geojson"
UNVERIFIED = "unverified"  # the subfolder for a run that must not replace a verified result

_ALWAYS_WRITTEN = (SUMMARY, *(f"{table}.csv" for table in TABLE_COLUMNS))
_MAX_FILE_BYTES = 2**30


def result_files(result: Result, report: bool = True) -> dict[str, str | bytes]:
    """What `write_result` writes, by file name."""
    files: dict[str, str | bytes] = {
        f"{table}.csv": to_csv(getattr(result, table)) for table in TABLE_COLUMNS
    }
    if result.alternatives:
        files[ALTERNATIVES] = to_csv(alternatives_table(result.alternatives))
    if result.upgrades:
        rows = (each.model_dump() for each in result.upgrades)
        files[UPGRADES] = to_csv([row | {"elements": " ".join(row["elements"])} for row in rows])
    if result.growth and result.growth.years:
        files[YEARS] = to_csv([each.model_dump() for each in result.growth.years])
    if geojson := plan_geojson(result):
        files |= {POSITIONS: to_csv(result.bus_positions), GEOJSON: geojson}
    if report:
        from pvsize.reports.plan_page import render_plan_page

        files[REPORT] = render_plan_page(result)
    files[SUMMARY] = strict_json(result.model_dump())
    return files


def write_result(result: Result, folder: str | PathLike[str], report: bool = True) -> Path:
    """Write the files that `pvsize solve` writes, as one set.

    Files that pvsize did not write are never replaced or removed.

    Args:
        result: What `solve`, `evaluate` or `load_result` returned.
        folder: Where to write. It is created if it is missing.
        report: Whether to draw report.html.

    Returns:
        The folder that holds the files. That is `folder`, unless it holds a verified result and
        this one is not verified: then it is the subfolder `unverified`.

    Raises:
        InputError: If the folder cannot be written, holds a file of yours under one of the names,
            or has a file open in another program. The earlier result then stays whole.

    Example:
        >>> folder = pvsize.write_result(pvsize.solve("ieee33"), "results/first")
    """
    verified = result.status in VERIFIED
    try:
        files = result_files(result, report)
    except BaseException:
        if report:  # Ctrl-C or a fault while the page is drawn must not cost the plan.
            _store(Path(folder), result_files(result, report=False), verified)
        raise
    return _store(Path(folder), files, verified)


def check_result_folder(
    folder: Path, report: bool = True, alternatives: bool = False, looks_ahead: bool = False
) -> None:
    """Raise now what `write_result` would raise after the solve."""
    check_writable(folder)
    names = [*_ALWAYS_WRITTEN, *[REPORT] * report, *[ALTERNATIVES] * alternatives]
    names += [UPGRADES, YEARS] * looks_ahead
    names += [POSITIONS, GEOJSON]  # the feeder, which may have coordinates, is not read yet
    with settled(folder, SUMMARY):
        check_replaceable(folder, sorted(_replaceable(folder, names)))


def _store(folder: Path, files: Mapping[str, str | bytes], verified: bool) -> Path:
    with writing_to(folder):
        if not folder.is_dir():
            check_writable(folder)
            folder.mkdir(parents=True, exist_ok=True)
    with settled(folder, SUMMARY):
        if not verified and _stored_summary(folder).get("status") in VERIFIED:
            return _store(folder / UNVERIFIED, files, verified)
        replace_set(folder, files, _replaceable(folder, files) - set(files), SUMMARY)
        _remove_unverified(folder / UNVERIFIED)
    return folder


def _stored_summary(folder: Path) -> dict[str, Any]:
    """The folder's summary in any format version; empty if pvsize did not write one there."""
    try:
        return _read_summary(folder / SUMMARY)
    except InputError:
        return {}


def _own_files(folder: Path) -> set[str]:
    """The names that belong to the result now in the folder."""
    if not (summary := _stored_summary(folder)):
        return set()
    names = {*_ALWAYS_WRITTEN, *([ALTERNATIVES] if summary.get("alternatives") else [])}
    growth = summary.get("growth")
    names |= {UPGRADES} if summary.get("upgrades") else set()
    names |= {YEARS} if isinstance(growth, dict) and growth.get("years") else set()
    if summary.get("coordinates"):
        names |= {POSITIONS, GEOJSON}
    if (folder / REPORT).is_file() and b"pvsize" in (folder / REPORT).read_bytes():
        names.add(REPORT)
    return {name for name in names if (folder / name).is_file()}


def _replaceable(folder: Path, names: Collection[str]) -> set[str]:
    """Return the stored result's files. Raise if a file of the user's has one of these names."""
    own = _own_files(folder)
    refuse_to_replace(folder, sorted(set(names) - own), "pvsize result")
    return own


def _remove_unverified(folder: Path) -> None:
    """An earlier failure would otherwise look newer than the result that followed it."""
    if _stored_summary(folder).get("status") in VERIFIED:
        return
    with suppress(OSError, WriteError):
        if own := _own_files(folder):
            replace_set(folder, {}, own, SUMMARY)
            folder.rmdir()


def load_result(folder: str | PathLike[str]) -> Result:
    """Read a stored result, from this release or an earlier one.

    Args:
        folder: What `write_result`, a command or one run of a sweep wrote, or its summary.json.

    Returns:
        The `Result`, with its tables.

    Raises:
        InputError: If a file is missing or damaged, the files disagree, or a newer format is used.

    Example:
        >>> stored = pvsize.load_result("results/first")
        >>> lowest_by_bus = stored.voltages.groupby("bus")["v_pu"].min()
    """
    folder = Path(folder)
    if folder.name == SUMMARY and folder.is_file():
        folder = folder.parent
    with locked(folder):
        path = current_path(folder, SUMMARY)
        summary = validated(Summary, _read_summary(path), path)
        tables = {}
        for table, columns in TABLE_COLUMNS.items():
            path = current_path(folder, f"{table}.csv")
            extra = (WIRE_COLUMNS | {"plan": ["pole"]}).get(table, []) if summary.wires else []
            tables[table] = from_csv(_read(path), columns + extra, path)
        if summary.coordinates:
            path = current_path(folder, POSITIONS)
            tables["bus_positions"] = from_csv(_read(path), POSITION_COLUMNS, path)
    result = Result(**dict(summary), **tables)
    _check_files_agree(result, folder)
    return result


def _check_files_agree(result: Result, folder: Path) -> None:
    """Catch rows that were lost or added since, which a report would show as fact."""
    built = [(device.name, unit.bus) for device in DEVICES for unit in device.records(result)]
    listed = zip(result.plan["device"], result.plan["bus"], strict=True)
    periods = len(result.periods)
    agreement = {
        f"plan.csv and {SUMMARY}": sorted(listed) == sorted(built),
        "dispatch.csv, plan.csv and periods.csv": (
            not built or len(result.dispatch) == periods * len(built)
        ),
        "voltages.csv, branches.csv and periods.csv": (
            len(result.voltages) == len(result.branches) + periods
        ),
    }
    for files, agree in agreement.items():
        if not agree:
            raise InputError(f"{files} do not agree; one has changed since it was written", folder)


def _read(path: Path) -> str:
    """Read UTF-8 unchanged. Only a file that was saved in another encoding has its names tidied."""
    data = read_bytes(path, _MAX_FILE_BYTES)
    if b"\0" not in data:
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
    return decode(data, path, "utf-8")[0]


def read_json(path: Path) -> Any:
    try:
        return json.loads(_read(path))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, f"line {error.lineno}") from error
    except RecursionError as error:
        raise InputError("not a file of pvsize: it is nested too deeply", path) from error


def _read_summary(path: Path) -> dict[str, Any]:
    data = read_json(path)
    if not isinstance(data, dict) or not {"format_version", "status"} <= data.keys():
        raise InputError("not a pvsize summary: it needs format_version and status", path)
    return data
