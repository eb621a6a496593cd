"""A result's warnings by subject, so that a file's many remarks cannot bury one on the plan."""

from typing import NamedTuple

from pvsize.core.hosting import Hosting
from pvsize.core.result import Summary
from pvsize.reports.page import Notice, Section
from pvsize.reports.wording import left_out, sentence

# Of each subject. More would push the plan off the screen; fewer would hide a reader's own faults.
_MOST_SHOWN = 4
_MAX_FURTHER = 50
_HEADING = "Further warnings"
_INPUTS = {"scenario": "the scenario", "profile": "the profile", "feeder": "the feeder"}


class WarningGroup(NamedTuple):
    subject: str  # "the plan", "the feeder"
    shown: list[str]
    rest: list[str]


def warning_groups(result: Summary | Hosting) -> list[WarningGroup]:
    """Group the warnings: the result's first, then the inputs that are easiest to change."""
    by_subject: dict[str, list[str]] = {name: [] for name in ("this result", *_INPUTS.values())}
    subjects = {
        warning: subject
        for key, subject in _INPUTS.items()
        for warning in result.input_warnings.get(key, [])
    }
    for warning in result.warnings:
        by_subject[subjects.get(warning, "this result")].append(warning)
    codes = {each.message: each.code for each in result.warning_details}
    groups = []
    for subject, warnings in by_subject.items():
        # Each code gets a turn before any repeats. Results before release 0.3.0 have no codes.
        first = {codes.get(warning): warning for warning in reversed(warnings)}.values()
        ordered = sorted(warnings, key=set(first).__contains__, reverse=True)
        count = _MOST_SHOWN if len(ordered) > _MOST_SHOWN + 1 else len(ordered)
        groups.append(WarningGroup(subject, ordered[:count], ordered[count:]))
    return [group for group in groups if group.shown]


def leading_warnings(result: Summary | Hosting) -> list[Notice]:
    notices = []
    for subject, shown, rest in warning_groups(result):
        more = [f"{len(rest):,} more are under “{_HEADING}”, at the end."] if rest else []
        notices.append(Notice(f"Warnings about {subject}", [*map(sentence, shown), *more]))
    return notices


def warnings_section(result: Summary | Hosting, file: str = "summary.json") -> Section:
    notices = []
    for subject, _, rest in warning_groups(result):
        lines = [sentence(warning) for warning in rest[:_MAX_FURTHER]]
        if more := left_out(len(rest), len(lines), file):
            lines.append(more.strip())
        if lines:
            notices.append(Notice(f"About {subject}", lines))
    return Section(_HEADING, notices)
