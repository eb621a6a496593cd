"""Draw the pages and figures of results that are already stored."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pvsize.core.atomic import WriteError, write_atomically, writing_to
from pvsize.core.errors import InputError
from pvsize.outputs.file_set import current_path
from pvsize.outputs.files import REPORT, SUMMARY, load_result, read_json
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
            runs = dict.fromkeys(folder / run.folder for run in sweep_of(stored).runs if run.folder)
        return sweep_page(stored), [run for run in runs if (run / SUMMARY).is_file()]
    if not current_path(folder, SUMMARY).is_file():
        raise InputError(_why_no_result(folder), folder)
    result = load_result(folder)
    with _naming_files_in(folder):
        return plan_page(result), []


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
