"""Draw the pages and figures of results that are already stored."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pvsize.core.atomic import WriteError, write_atomically, writing_to
from pvsize.core.errors import InputError
from pvsize.outputs.file_set import current_path
from pvsize.outputs.files import REPORT, SUMMARY, load_result, read_json
from pvsize.outputs.hosting_files import PAGE, TABLE
from pvsize.reports.area_page import area_page
from pvsize.reports.charts.render import save_figure
from pvsize.reports.page import Page, render_page
from pvsize.reports.plan_page import plan_page
from pvsize.reports.sweep_page import sweep_page
from pvsize.reports.sweep_sections.runs import SWEEP_FILE, sweep_of

FIGURES = "figures"


def stored_page(folder: Path) -> tuple[Page, list[Path]]:
    """The folder's page and, for a sweep, the folders of its stored runs."""
    if (folder / SWEEP_FILE).is_file():
        stored = read_json(folder / SWEEP_FILE)
        with _naming_files_in(folder):
            page = page_of_sweep(stored, folder)
            if _is_of_hosting(stored):
                return page, []
            runs = dict.fromkeys(folder / run.folder for run in sweep_of(stored).runs if run.folder)
        return page, [run for run in runs if (run / SUMMARY).is_file()]
    if not current_path(folder, SUMMARY).is_file():
        raise InputError(_why_no_result(folder), folder)
    result = load_result(folder)
    with _naming_files_in(folder):
        return plan_page(result), []


def page_of_sweep(stored: Any, folder: Path) -> Page:
    """Draw the page for the contents of sweep.json, whichever question it asked."""
    if not _is_of_hosting(stored):
        return sweep_page(stored)
    # A run that was stored without its page is linked by its table.
    return area_page(stored, lambda run: PAGE if (folder / run / PAGE).is_file() else TABLE)


def _is_of_hosting(stored: Any) -> bool:
    return isinstance(stored, dict) and stored.get("question") == "hosting"


@contextmanager
def _naming_files_in(folder: Path) -> Iterator[None]:
    """The pages know a file only by its name, so add the folder to their errors."""
    try:
        yield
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


def _why_no_result(folder: Path) -> str:
    if not folder.is_dir():
        return "not a folder" if folder.exists() else "no such folder"
    cause = f"no {SUMMARY} or {SWEEP_FILE} here: give a folder that solve, evaluate or sweep wrote"
    inner = min([*folder.glob(f"*/{SUMMARY}"), *folder.glob(f"*/{SWEEP_FILE}")], default=None)
    return f"{cause}, such as {inner.parent}" if inner else cause
