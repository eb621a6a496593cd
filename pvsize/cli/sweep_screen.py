"""What `pvsize sweep` shows: progress on stderr, and its table on stdout."""

import sys
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Self

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from pvsize.cli.layout import table
from pvsize.core.keys.places import listing
from pvsize.core.safe_text import terminal_text
from pvsize.experiments.sweep.progress import SweepProgress
from pvsize.experiments.sweep.rows import ANSWERED, PENDING, Row
from pvsize.experiments.sweep.runner import Runner
from pvsize.experiments.sweep.runs import BadRun, RunList, SweepRun, run_label
from pvsize.experiments.sweep.store import SWEEP_CSV, Store
from pvsize.experiments.sweep.values import value_text
from pvsize.outputs.files import REPORT
from pvsize.reports import area_rows, formats
from pvsize.reports.units import total_columns
from pvsize.reports.wording import listed as in_words

_OUTCOMES = {"cost": ("Annual cost", "Saving"), "losses": ("Mean losses", "Cut")}
_UPGRADES = {"upgrade_count": "Upgrades", "wires_only_total": "Wires-only cost"}
MOST_WARNINGS = 20


class LiveSweep:
    """A bar on a terminal. In a log, one line as each run ends."""

    def __init__(self, varied: Sequence[str]) -> None:
        self._varied = varied
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._on_terminal = sys.stderr.isatty() and self._console.is_interactive
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("checking", total=None)
        self._note = ""
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        if self._on_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._on_terminal:
            with suppress(OSError):
                self._bar.stop()

    def checking(self, number: int, total: int) -> None:
        self._bar.update(self._task, description=f"checking run {number:,} of {total:,}")

    def update(self, state: SweepProgress) -> None:
        counts = f"{state.done:,} of {state.total:,} done, {state.failed:,} failed"
        if state.left_s is not None and state.running:
            counts += f", about {formats.duration(state.left_s)} left"
        ended = state.done + state.failed
        self._bar.update(self._task, description=counts, completed=ended, total=state.total)
        if state.note and state.note != self._note:
            self._note = state.note
            self._say(f"{state.note[0].upper()}{state.note[1:]}.")
        if (row := state.row) and (row["status"] not in ANSWERED or not self._on_terminal):
            reason = f" ({terminal_text(row['reason'])})" if row["reason"] else ""
            self._say(f"[{counts}] {_described(row, self._varied)}: {row['status']}{reason}")

    def warn_of_inputs(self, listed: RunList) -> None:
        if listed.left_out:
            self._warn([f"not understood as feeders, and so left out: {listing(listed.left_out)}"])
        if listed.question.name == "solve":
            self._warn(listed.warnings)

    def warn_of_results(self, runner: Runner) -> None:
        """Hundreds of feeders each have warnings of their own, so there each kind is said once."""
        rows = runner.rows()
        if runner.listed.question.name == "solve":
            self._warn(warning for row in rows for warning in row["warnings"])
            return
        kinds = area_rows.warnings_by_kind(area_rows.area_runs(rows, self._varied))
        self._warn(f"{area_rows.named(runs)}: {message}" for _, message, runs in kinds)

    def _warn(self, warnings: Iterable[str]) -> None:
        new = [warning for warning in dict.fromkeys(warnings) if warning not in self._warned]
        self._warned.update(new)
        for warning in new[:MOST_WARNINGS]:
            self._say(f"Warning: {terminal_text(warning)}")
        if len(new) > MOST_WARNINGS:
            self._say(f"{len(new) - MOST_WARNINGS:,} more warnings go to {SWEEP_CSV}.")

    def _say(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal or a full log must not end the sweep
            if self._on_terminal:
                self._console.print(line, soft_wrap=True)
            else:
                click.echo(line, err=True)


def print_dry_run(listed: RunList, store: Store, force: bool) -> None:
    valid = [run for run in listed.runs if isinstance(run, SweepRun)]
    stored = {run.key for run in valid if store.finished(run)}

    def action(run: SweepRun | BadRun) -> list[str]:
        if isinstance(run, BadRun):
            return ["fail", run.reason]
        return ["solve" if run.key not in stored else "redo" if force else "keep", run.key]

    title = _title([run.columns for run in listed.runs])
    lines = [[*_identity(run.columns, listed.varied, title), *action(run)] for run in listed.runs]
    _print_table(["Scenario", *_own_columns(listed.varied), "Action", "Run"], lines, ())
    to_solve = len({run.key for run in valid} - (set() if force else stored))
    runs, folder = formats.counted(len(valid), "valid run"), terminal_text(store.folder)
    click.echo(f"\n{runs}; {to_solve:,} to solve into {folder}")


def print_results(runner: Runner) -> None:
    rows, varied, question = runner.rows(), runner.listed.varied, runner.listed.question
    (_print_plans if question.name == "solve" else _print_ranking)(rows, varied)

    by_reason: dict[str, list[Row]] = {}
    for row in rows:
        if row["reason"] and row["status"] != PENDING:
            by_reason.setdefault(row["reason"], []).append(row)
    click.echo()
    for reason, (first, *others) in by_reason.items():
        more = f" and {len(others):,} more" if others else ""
        click.echo(f"{_described(first, varied)}{more}: {terminal_text(reason)}")
    statuses = Counter(row["status"] for row in rows)
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    reused = f" ({runner.reused:,} stored earlier)" if runner.reused else ""
    click.echo(f"{formats.counted(len(rows), 'run')}{reused}: {tally}")
    written = [runner.store.folder / name for name in (SWEEP_CSV, *question.combined, REPORT)]
    if not runner.fault:
        click.echo(terminal_text(f"Wrote {in_words([str(p) for p in written if p.exists()])}"))
    if runner.fault or runner.interrupts:
        why = f"Error: {terminal_text(runner.fault)}" if runner.fault else "Interrupted."
        resume = "Without --force, the same" if runner.options.force else "The same"
        click.echo(f"{why}\nFinished runs are kept. {resume} command solves the rest.", err=True)


def _print_plans(rows: Sequence[Row], varied: Sequence[str]) -> None:
    title = _title(rows)
    headings = {column.name: column.heading for column in total_columns()} | _UPGRADES
    totals = {name: text for name, text in headings.items() if any(row[name] for row in rows)}
    minimised = sorted({row["minimised"] for row in rows} - {None}) or ["cost"]
    lines = [
        [*_identity(row, varied, title), row["status"], *_plan_cells(row, totals, minimised)]
        for row in rows
    ]
    outcomes = [heading for each in minimised for heading in _OUTCOMES[each]]
    figures = ["kW", *totals.values(), *outcomes, "Gap", "Time"]
    _print_table(["Scenario", *_own_columns(varied), "Status", "Buses", *figures], lines, figures)


def _print_ranking(rows: Sequence[Row], varied: Sequence[str]) -> None:
    runs = area_rows.area_runs(rows, varied)
    cells = area_rows.figures(runs) | {"Time": lambda run: formats.duration(run.time_s)}
    lines = [
        [
            run.label,
            run.status,
            *(cell(run) if run.has_capacities else "" for cell in cells.values()),
        ]
        for run in area_rows.ranked(runs)
    ]
    _print_table(["Feeder", "Status", *cells], lines, cells.keys() - {"Set mostly by"})
    click.echo(" ".join([area_rows.legend(runs), *area_rows.export_caution(runs)]))


def _title(rows: Sequence[Row]) -> str:
    """Return the column that tells the scenarios apart, as two files may give theirs one name."""
    names = {(row["name"], row["scenario"]) for row in rows}
    return "name" if len(names) == len({name for name, _ in names}) else "scenario"


def _own_columns(varied: Sequence[str]) -> list[str]:
    return [key for key in varied if key != "name"]


def _identity(row: Row, varied: Sequence[str], title: str) -> list[str]:
    return [row[title], *(value_text(row[key]) for key in _own_columns(varied))]


def _described(row: Row, varied: Sequence[str]) -> str:
    return run_label(row["name"], {key: row[key] for key in _own_columns(varied)})


def _plan_cells(row: Row, totals: Collection[str], minimised: Sequence[str]) -> list[str]:
    time = "" if row["time_s"] is None else formats.duration(row["time_s"])
    if row["total"] is None:
        return [""] * (3 + 2 * len(minimised) + len(totals)) + [time]

    def with_cut(text: str, after: float, before: float | None) -> list[str]:
        return [text, formats.percent((before - after) / abs(before) if before else None)]

    cost, lost = row["total"], row["mean_loss_kw"]
    outcomes = {
        "cost": with_cut(formats.money(cost, row["currency"]), cost, row["baseline"]),
        "losses": with_cut(formats.number(lost, 3, "kW"), lost, row["baseline_mean_loss_kw"]),
    }
    return [
        ", ".join(row["buses"]) or "none",
        formats.power(row["capacity_kw"], ""),
        *(
            formats.number(row[name]) if name in _UPGRADES else formats.power(row[name], "")
            for name in totals
        ),
        *(cell for each in minimised for cell in outcomes[each]),
        formats.gap(row["gap"]),
        time,
    ]


def _print_table(header: list[str], lines: list[list[str]], right: Collection[str]) -> None:
    """Never wrapped or cut, so that each run is one line for grep."""
    left = [column for column, title in enumerate(header) if title not in right]
    click.echo("\n".join(table([header, *lines], left)))
