"""Draw the pages and figures of results that are already stored."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from pvsize.core.atomic import WriteError, write_atomically, writing_to
from pvsize.core.caps import MAX_DATA_FILE_BYTES
from pvsize.core.errors import InputError
from pvsize.inputs.text import read_text
from pvsize.outputs.file_set import current_path
from pvsize.outputs.files import REPORT, SUMMARY, load_result
from pvsize.reports.charts.render import save_figure
from pvsize.reports.page import Page, render_page
from pvsize.reports.plan_page import plan_page
from pvsize.reports.sweep_page import sweep_page
from pvsize.reports.sweep_sections.runs import SWEEP_FILE, sweep_of

FIGURES = "figures"


def stored_page(folder: Path) -> tuple[Page, list[Path]]:
    """The folder's page and, for a sweep, the folders of its stored runs."""
    if (folder / SWEEP_FILE).is_file():
        return _sweep_page(folder / SWEEP_FILE)
    if not current_path(folder, SUMMARY).is_file():
        raise InputError(_why_no_result(folder), folder)
    result = load_result(folder)
    try:
        return plan_page(result), []
    except InputError as error:
        raise InputError(error.cause, folder / (error.file or ""), error.place) from error


def write_page(page: Page, folder: Path, name: str = REPORT) -> Path:
    path = folder / name
    with writing_to(path):
        foreign = path.is_file() and b"pvsize" not in path.read_bytes()
    if foreign:
        raise WriteError("pvsize did not write this file, so it is kept; move it away", path)
    write_atomically(path, render_page(page))
    return path


def write_figures(page: Page, folder: Path, kinds: Iterable[str]) -> Iterator[Path]:
    for kind in kinds:
        for exhibit in page.exhibits:
            path = folder / FIGURES / f"{exhibit.name}.{kind}"
            save_figure(exhibit.figure, path)
            yield path


def _sweep_page(path: Path) -> tuple[Page, list[Path]]:
    text = read_text(path, MAX_DATA_FILE_BYTES)
    try:
        stored = json.loads(text)
        runs = sweep_of(stored).runs
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", path, f"line {error.lineno}") from error
    except RecursionError as error:
        raise InputError("not a pvsize sweep: it is nested too deeply", path) from error
    except InputError as error:
        raise InputError(error.cause, path, error.place) from error
    folders = dict.fromkeys(path.parent / run.folder for run in runs if run.folder)
    return sweep_page(stored), [folder for folder in folders if (folder / SUMMARY).is_file()]


def _why_no_result(folder: Path) -> str:
    if not folder.is_dir():
        return "not a folder" if folder.exists() else "no such folder"
    cause = f"no {SUMMARY} or {SWEEP_FILE} here: give a folder that solve, evaluate or sweep wrote"
    inner = min([*folder.glob(f"*/{SUMMARY}"), *folder.glob(f"*/{SWEEP_FILE}")], default=None)
    return f"{cause}, such as {inner.parent}" if inner else cause
