"""The page of a hosting sweep, which ranks the feeders of a service area."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np

from pvsize.core.keys.places import listing
from pvsize.reports import area_rows, formats
from pvsize.reports.area_rows import X_AND_Y, Area, AreaRun
from pvsize.reports.charts.chart import Axis, Chart, Line, Points, Series
from pvsize.reports.charts.style import BLUE, ORANGE, SILVER
from pvsize.reports.hosting_words import CAVEATS
from pvsize.reports.page import Block, Exhibit, Fact, Facts, Link, Notice, Page, Section, Table
from pvsize.reports.sweep_page import status_facts, verdict
from pvsize.reports.sweep_sections.runs import folder_inside
from pvsize.reports.warning_groups import invented_in_runs
from pvsize.reports.wording import capital, sentence, size, unbroken

_MOST_NAMED = 30  # on the chart's axis; more are told by their rank
_SHORT_LABEL = 30  # letters; a longer one may wrap
_STATUSES = {
    "verified": ("Verified", "at every bus"),
    "partial": ("Partial", "some buses estimated"),
    "infeasible": ("No room", "a limit is violated already"),
    "failed": ("Failed", "no capacities"),
}


def area_page(stored: dict[str, Any], file_in: Callable[[str], str]) -> Page:
    """`stored` is sweep.json, and `file_in` names the file to link to in a run's folder."""
    area = area_rows.area_of(stored)
    noun = "run" if area.varied else "feeder"
    ranked = [run for run in area_rows.ranked(area.runs) if run.has_capacities]
    statuses: Counter[str] = Counter(run.status for run in area.runs)
    sections = [
        Section("", _summary(area, statuses, ranked, noun)),
        Section(f"{capital(noun)}s that need attention", _trouble(area.runs)),
        Section("The ranking", [*_chart(ranked), *_ranking(ranked, file_in)]),
        Section("The table and the map", _files(ranked)),
        Section("Warnings", _warnings(area.runs)),
    ]
    subject = f"Hosting capacity of {formats.counted(len(area.runs), noun)}"
    outcome = verdict(statuses, noun, "with estimates" * bool(statuses["partial"]))
    samples = invented_in_runs(stored["runs"])
    return Page(subject, _headline(ranked), *outcome, sections, "Computed by pvsize.", samples)


def _headline(ranked: Sequence[AreaRun]) -> str:
    if not ranked:
        return "No feeder has its capacities"
    ends = ranked[0], ranked[-1]
    most, least = (unbroken(f"{run.median} kW") + f" ({run.label})" for run in ends)
    span = f"from {least} to {most}" if ranked[1:] else most
    return f"The median bus can take {span} of {area_rows.subject(ranked)}"


def _summary(
    area: Area, statuses: Counter[str], ranked: Sequence[AreaRun], noun: str
) -> list[Block]:
    buses = formats.counted(sum(run.candidates or 0 for run in ranked), "bus", "buses")
    facts = [Fact(f"{capital(noun)}s", formats.number(len(area.runs)), f"{buses} studied")]
    facts += status_facts(statuses, _STATUSES)
    unit = "plant" if area_rows.subject(ranked) == "PV" else "load"
    cautions = []
    if doubtful := [run.label for run in ranked if "base_case_implausible" in run.warning_codes]:
        cautions.append(
            f"With nothing built, the model is so far outside its limits in {listing(doubtful)} "
            "that it is probably wrong. Check it before you rely on those figures."
        )
    if cramped := [run.label for run in ranked if "little_room" in run.warning_codes]:
        cautions.append(
            f"In {listing(cramped)}, some capacities are set by a place that had almost no room to "
            "begin with. See limits.no_worse_margin, and the feeder's own page."
        )
    cautions += [each.replace("plant", unit) for each in CAVEATS]
    cautions.append("Each feeder is studied alone, even where several share a substation.")
    if eased := sum(bool(run.existing_violations) for run in ranked):
        cautions.append(
            f"With nothing built, a limit is violated already in {formats.counted(eased, noun)}. "
            "There it is enough that the violation gets no worse (limits.existing_violations)."
        )
    if unrated := sum("unrated_lines" in run.warning_codes for run in ranked):
        cautions.append(
            f"Some branches have no rating in {formats.counted(unrated, noun)}, so those "
            "capacities may be more than the conductors can carry."
        )
    return [
        Facts(facts),
        Notice("How to read these figures", [*cautions, *area_rows.export_caution(ranked)]),
        *[Notice("Files that were not understood as feeders", [listing(area.left_out, 30)])]
        * bool(area.left_out),
    ]


def _trouble(runs: Sequence[AreaRun]) -> list[Block]:
    troubled = [run for run in runs if run.status not in ("verified", "pending")]
    rows = [
        [run.label, _STATUSES[run.status][0], sentence(run.reason)]
        for run in sorted(troubled, key=lambda run: run.status != "failed")
    ]
    align = "ssl" if all(len(run.label) <= _SHORT_LABEL for run in troubled) else "lsl"
    return [Table(["Feeder", "Status", "Cause"], rows, align)] if rows else []


def _chart(ranked: Sequence[AreaRun]) -> list[Block]:
    runs = [run for run in ranked if size(run.median_kw or 0) != size(0)]
    if len(runs) < 2:
        return []
    least, median, most, load = np.array(
        [[run.least_kw, run.median_kw, run.most_kw, run.load_kw] for run in runs], float
    ).T
    least = np.maximum(least, median.min() / 100)  # a logarithmic axis has no zero
    axis, rank = Axis("Rank", integer=True), np.arange(1.0, len(runs) + 1)
    if len(runs) <= _MOST_NAMED:
        axis, rank = Axis("", [run.label for run in runs]), rank - 1
    spans = np.column_stack([least, most, np.full(len(runs), np.nan)]).ravel()
    radius = 3.5 if axis.categories else 2
    series: list[Series] = [
        Line("From the least to the most", rank.repeat(3), spans, SILVER, width=radius),
        Points("Nominal load", rank, np.where(load > 0, load, np.nan), ORANGE, "diamond", radius),
        Points("Median bus", rank, median, BLUE, radius=radius),
    ]
    chart = Chart("Each feeder's capacities", axis, Axis("kW", log=True), series, height=280)
    caption = "The table has the same figures, with any marks of an estimate."
    caption += " A feeder whose median bus has no room is not drawn." * (len(runs) < len(ranked))
    return [Exhibit("ranking", chart, caption)]


def _ranking(ranked: Sequence[AreaRun], file_in: Callable[[str], str]) -> list[Block]:
    def linked(run: AreaRun) -> str | Link:
        folder = folder_inside(run.run)
        return (
            Link(run.label, f"{quote(folder, safe='')}/{file_in(folder)}") if folder else run.label
        )

    cells = area_rows.figures(ranked)
    rows = [
        [str(rank), linked(run), *(cell(run) for cell in cells.values())]
        for rank, run in enumerate(ranked, 1)
    ]
    caption = (
        f"{area_rows.legend(ranked)} The rank follows the median bus. A feeder's name opens its "
        "own study, while this file is in the sweep's folder."
    )
    align = "sl" + "r" * (len(cells) - 1) + "l"
    return [Table(["Rank", "Feeder", *cells], rows, align, caption)] if rows else []


def _files(ranked: Sequence[AreaRun]) -> list[Block]:
    if not ranked:
        return []
    kind = area_rows.mapped_coordinates(run.coordinates for run in ranked)
    mapped = sum(run.coordinates == kind for run in ranked)
    lines = ["hosting.csv has a row for each bus of each feeder."]
    if not mapped:
        return [f"{lines[0]} hosting.geojson is empty, as no feeder's file has coordinates."]
    lines.append(f"hosting.geojson maps {mapped:,} of the {len(ranked):,}, by their {kind}.")
    if kind == X_AND_Y and mapped > 1:
        lines.append(
            "They lie rightly side by side only if their files share one system of x and y."
        )
    if missing := [run.label for run in ranked if not run.coordinates]:
        lines.append(f"These have no coordinates: {listing(missing)}.")
    if apart := [run.label for run in ranked if run.coordinates not in (None, kind)]:
        lines.append(
            f"These have only a drawing's x and y, so their maps stay in their own folders: "
            f"{listing(apart)}."
        )
    return [" ".join(lines)]


def _warnings(runs: Sequence[AreaRun]) -> list[Block]:
    rows = [
        [formats.number(len(having)), f"{having[0].label}: {sentence(message)}", code]
        for code, message, having in area_rows.warnings_by_kind(runs)
    ]
    caption = "Each kind is shown once. sweep.csv and each feeder's own page have them all."
    return [Table(["Feeders", "For example", "Code"], rows, "sls", caption)] * bool(rows)
