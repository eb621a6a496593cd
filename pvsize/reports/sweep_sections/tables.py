"""A sweep's runs as tables."""

from collections.abc import Callable, Iterable
from functools import partial
from urllib.parse import quote

from pvsize.reports import REPORT, formats
from pvsize.reports.page import Link, Section, Table
from pvsize.reports.sweep_sections.runs import SCENARIO, Sweep, SweepRow, grouped
from pvsize.reports.units import total_columns
from pvsize.reports.wording import left_out, sentence, shortened

_MAX_REASONS = 20
_MAX_VALUE_LETTERS = 60
_MAX_KEY_LETTERS = 50  # with more, a column for each key would not fit the page


def ranges_table(sweep: Sweep) -> list[Table]:
    """What the verified plans of each scenario span."""
    planned = [number for number, run in enumerate(sweep.runs) if run.has_plan]
    keys = [SCENARIO, *(key for key in sweep.keys if key == "economics.currency")]
    rows = []
    for label, numbers in grouped(sweep, keys, planned).items():
        runs = [sweep.runs[number] for number in numbers]
        savings = (
            run.baseline - run.total
            for run in runs
            if run.baseline is not None and run.total is not None
        )
        currency = runs[0].currency or ""
        costs = [
            _span((run.total for run in runs), formats.money, currency),
            _span(savings, formats.money, currency),
        ]
        losses = [
            _span((getattr(run, key) for run in runs), _loss_text, "kW")
            for key in ("mean_loss_kw", "baseline_mean_loss_kw")
        ]
        capacity = _span((run.capacity_kw for run in runs), formats.significant, "kW")
        figures = [*losses * sweep.shows_losses, *costs * sweep.shows_cost]
        rows.append([label, formats.number(len(runs)), capacity, *figures])
    header = ["PV capacity", *["Mean losses", "With nothing built"] * sweep.shows_losses]
    header = ["Scenario", "Plans", *header, *["Annual cost", "Annual saving"] * sweep.shows_cost]
    return [Table(header, rows, "l" + "r" * (len(header) - 1))] if rows else []


def _loss_text(kw: float | None) -> str:
    return formats.number(kw, 3)


def _total_text(name: str, run: SweepRow) -> str:
    return formats.significant(run.totals[name])


def _span(values: Iterable[float | None], text: Callable[[float], str], unit: str) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return formats.MISSING
    ends = dict.fromkeys([text(min(known)), text(max(known))])
    return f"{' to '.join(ends)} {unit}".rstrip()


def trouble_section(sweep: Sweep) -> Section:
    by_reason: dict[tuple[str, str], list[int]] = {}
    for number, run in enumerate(sweep.runs, 1):
        if run.status != "optimal":
            by_reason.setdefault((run.status, run.reason or ""), []).append(number)
    # Failures come first, as they are the ones to act on.
    ordered = sorted(by_reason.items(), key=lambda entry: entry[0][0] != "failed")
    rows = [
        [formats.spans(numbers), status, formats.number(len(numbers)), sentence(reason)]
        for (status, reason), numbers in ordered[:_MAX_REASONS]
    ]
    caption = left_out(len(by_reason), len(rows), "sweep.csv").strip()
    table = Table(["Runs", "Status", "Count", "Reason"], rows, "ssrl", caption)
    return Section("Runs without a proven optimum", [table] if rows else [])


def runs_section(sweep: Sweep) -> Section:
    keys = [SCENARIO] * (len(set(sweep.labels[SCENARIO])) > 1) + sweep.keys
    columns = {
        "Scenario" if key == SCENARIO else key: [
            shortened(label, _MAX_VALUE_LETTERS) for label in sweep.labels[key]
        ]
        for key in keys
    }
    if sum(max(len(key), 12) for key in keys) > _MAX_KEY_LETTERS:
        settings = zip(*columns.values(), strict=True)
        columns = {" / ".join(keys): [" / ".join(labels) for labels in settings]}
    currencies = {run.currency or "" for run in sweep.runs if run.has_plan}
    shared = currencies.pop() if len(currencies) == 1 else ""
    totals = [one for one in total_columns() if any(run.totals[one.name] for run in sweep.runs)]
    in_money = f" ({shared})" if shared else ""

    def money(run: SweepRow, amount: float | None) -> str:
        return formats.money(amount, "" if shared else run.currency or "")

    cells: dict[str, Callable[[SweepRow], str]] = {
        "Buses": lambda run: ", ".join(run.buses or []) or "none",
        "PV (kW)": lambda run: formats.significant(run.capacity_kw),
        **{one.heading: partial(_total_text, one.name) for one in totals},
    }
    if any(run.upgrade_count for run in sweep.runs):
        cells["Upgrades"] = lambda run: formats.number(run.upgrade_count)
        cells[f"Their price{in_money}"] = lambda run: money(run, run.upgrade_investment)
    if sweep.shows_losses:
        cells["Mean losses (kW)"] = lambda run: _loss_text(run.mean_loss_kw)
    if sweep.shows_cost:
        cells[f"Annual cost{in_money}"] = lambda run: money(run, run.total)
    if any(run.wires_only_total is not None for run in sweep.runs):
        cells["With wires only"] = lambda run: money(run, run.wires_only_total)
    cells["Gap"] = lambda run: formats.gap(run.gap)
    cells["Time"] = lambda run: formats.duration(run.time_s)

    rows: list[list[str | Link]] = []
    for number, run in enumerate(sweep.runs):
        figures = [cell(run) if run.has_plan else "" for cell in cells.values()]
        label: str | Link = str(number + 1)
        if run.folder and (run.has_plan or run.status == "infeasible"):
            label = Link(str(number + 1), f"{quote(run.folder, safe='')}/{REPORT}")
        rows.append([label, *(column[number] for column in columns.values()), run.status, *figures])
    header = ["Run", *columns, "Status", *cells]
    caption = "A run's number opens its own page, while this file is in the sweep's folder."
    table = Table(header, rows, "s" + "l" * len(columns) + "sl" + "r" * (len(cells) - 1), caption)
    return Section("Every run", [table] if rows else [])
