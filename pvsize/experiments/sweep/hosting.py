"""The question `hosting`: the capacity of every bus, on each feeder of a service area."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import Any

from pvsize.core.atomic import Content
from pvsize.core.coded import NO_CAUSE, Coded
from pvsize.core.hosting import Hosting
from pvsize.core.study import Study
from pvsize.experiments.pool.worker import interruptible
from pvsize.experiments.sweep.area_files import area_map, area_table
from pvsize.experiments.sweep.question import Files, Question
from pvsize.experiments.sweep.rows import Row, outcome_columns, warning_columns
from pvsize.outputs.file_set import current_path
from pvsize.outputs.hosting_files import MAP, PAGE, SUMMARY, TABLE, hosting_files, published_rows
from pvsize.planning.hosting.options import HostingOptions
from pvsize.planning.hosting.steps import check_hosting, host_study
from pvsize.reports import formats, hosting_words
from pvsize.reports.area_rows import LONGITUDE_AND_LATITUDE, X_AND_Y


@dataclass(frozen=True)
class HostingCapacity(Question):
    options: HostingOptions

    name, summary, optional = "hosting", SUMMARY, frozenset({MAP, PAGE})
    combined = (TABLE, MAP)
    input_columns = ("capacity_of", "load_kw", "coordinates")
    result_columns = (
        "candidates", "estimated", "unlimited", "median_kw", "least_kw", "least_bus", "most_kw",
        "most_bus", "median_volt_var_kw", "limit", "limit_buses", "existing_violations",
        "confirmed_in", "periods",
    )  # fmt: skip

    def check(self, study: Study) -> list[Any]:
        check_hosting(study, self.options)
        return [self.name, self.options.facts]

    def describe(self, study: Study) -> Row:
        feeder = study.feeder
        kind = LONGITUDE_AND_LATITUDE if feeder.geographic else X_AND_Y
        return {
            "capacity_of": "load" if self.options.load else "pv",
            "load_kw": round(float(feeder.nominal_load.real.sum() * feeder.base_kva), 1),
            "coordinates": None if feeder.coordinates is None else kind,
        }

    def answer(self, study: Study, report: bool) -> Files:
        with interruptible():
            found = host_study(study, self.options, None)
        try:
            return {**hosting_files(found, report)}
        except Exception:  # a fault in the page must not cost the result
            return {**hosting_files(found, report=False)}

    def read(self, summary: str | bytes) -> Row:
        study = Hosting.model_validate(json.loads(summary) | {"feeder": None})
        # As on the feeder's own page, estimates count only where nothing is confirmed.
        ranked = hosting_words.ranked(study)
        kw = {row["bus"]: row for row in published_rows(study)}
        least, median, most = (kw[ranked[at].bus] for at in (-1, len(ranked) // 2, 0))
        with_volt_var = [kw[bus.bus]["with_volt_var_kw"] for bus in ranked]
        with_volt_var = [each for each in with_volt_var if each is not None]
        estimated = sum(bus.confirmed is False for bus in study.buses)
        ((limit, limit_buses),) = Counter(bus.limit for bus in ranked).most_common(1)
        stopped_by = "time limit" if study.timing.cut_short else None
        return {
            **outcome_columns(*_status(study, estimated)),
            "candidates": len(study.buses),
            "estimated": estimated,
            "unlimited": sum(bus.limit == "none" for bus in ranked),
            "median_kw": median["capacity_kw"],
            "least_kw": least["capacity_kw"],
            "least_bus": least["bus"],
            "most_kw": most["capacity_kw"],
            "most_bus": most["bus"],
            "median_volt_var_kw": median_low(with_volt_var) if with_volt_var else None,
            "limit": limit,
            "limit_buses": limit_buses,
            "existing_violations": len(study.existing_violations),
            "confirmed_in": study.confirmed_in,
            "periods": study.periods,
            "stopped_by": "interrupt" if study.interrupted else stopped_by,
            "time_s": study.timing.total_s,
            **warning_columns(study.warning_details),
        }

    def is_whole(self, folder: Path, columns: Row) -> bool:
        if columns["coordinates"]:
            json.loads(current_path(folder, MAP).read_bytes())["features"]
        return bool(current_path(folder, TABLE).stat().st_size)

    def combine(
        self, folder: Path, varied: Sequence[str], rows: Sequence[Row]
    ) -> Iterator[tuple[str, Content]]:
        yield TABLE, area_table(folder, varied, rows)
        yield MAP, area_map(folder, varied, rows)


def _status(study: Hosting, estimated: int) -> tuple[str, Coded]:
    if study.violations:
        worst = study.violations[0]
        cause = f"with nothing built, {worst.message}"
        return "infeasible", Coded("violated_already", cause, worst.where)
    if not estimated:
        return "verified", NO_CAUSE
    buses = formats.counted(len(study.buses), "bus", "buses")
    cause = f"the capacity is only an estimate at {estimated:,} of {buses}"
    if study.interrupted:
        return "partial", Coded("interrupted", f"{cause}, as Ctrl-C ended the run")
    if study.timing.cut_short:
        return "partial", Coded("time_limit", f"{cause}: raise solver.time_limit_s")
    return "partial", Coded(
        "not_confirmed", f"{cause}, where {study.confirmed_in} did not confirm it"
    )
