"""A sweep's page, built from the contents of sweep.json alone."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from pvsize.reports import formats
from pvsize.reports.page import Block, Fact, Facts, Page, Section, Tone
from pvsize.reports.sweep_sections.choices import choices_section
from pvsize.reports.sweep_sections.runs import SCENARIO, Sweep, sweep_of
from pvsize.reports.sweep_sections.tables import ranges_table, runs_section, trouble_section
from pvsize.reports.sweep_sections.trends import trend_sections
from pvsize.reports.warning_groups import invented_in_runs
from pvsize.reports.wording import listed

_STATUSES = {
    "optimal": ("Optimal", "verified and proven"),
    "feasible": ("Feasible", "verified, gap open"),
    "infeasible": ("Infeasible", "no plan meets the limits"),
    "failed": ("Failed", "no verified plan"),
}


def sweep_page(stored: dict[str, Any]) -> Page:
    sweep = sweep_of(stored)
    statuses: Counter[str] = Counter(run.status for run in sweep.runs)
    facts = [Fact("Runs", formats.number(len(sweep.runs)), "in all")]
    overview: list[Block] = [Facts(facts + status_facts(statuses, _STATUSES)), *ranges_table(sweep)]
    sections = [
        Section("", overview),
        trouble_section(sweep),
        *trend_sections(sweep),
        choices_section(sweep),
        runs_section(sweep),
    ]
    names = list(dict.fromkeys(sweep.labels[SCENARIO]))
    few = 0 < len(names) <= 3
    subject = f"PV sweep of {listed(names) if few else formats.counted(len(names), 'scenario')}"
    gaps = f"{formats.counted(statuses['feasible'], 'gap')} open" * bool(statuses["feasible"])
    outcome = verdict(statuses, "run", gaps)
    samples = invented_in_runs(stored["runs"])
    return Page(subject, _headline(sweep), *outcome, sections, "Computed by pvsize.", samples)


def _headline(sweep: Sweep) -> str:
    if not any(run.has_plan for run in sweep.runs):
        return "No run has a verified plan"
    if not sweep.keys:
        return "The plan for each scenario"
    keys = listed(sweep.keys) if len(sweep.keys) <= 3 else f"{len(sweep.keys)} settings"
    return f"How the plan changes with {keys}"


def status_facts(statuses: Counter[str], meanings: Mapping[str, tuple[str, str]]) -> list[Fact]:
    """Count the runs of each status that occurs, under its label and its meaning."""
    return [
        Fact(label, formats.number(statuses[status]), meaning)
        for status, (label, meaning) in {**meanings, "pending": ("Pending", "not run yet")}.items()
        if statuses[status]
    ]


def verdict(statuses: Counter[str], noun: str, reservation: str) -> tuple[str, Tone]:
    if statuses["failed"]:
        return f"{formats.counted(statuses['failed'], noun)} failed", "bad"
    if statuses["pending"]:
        return "Unfinished", "caution"
    return (f"Finished, {reservation}", "caution") if reservation else ("Finished", "good")
