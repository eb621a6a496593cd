"""A result's warnings by subject, so that a file's many remarks cannot bury one on the plan."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pvsize.core.coded import WarningDetail
from pvsize.core.hosting import Hosting
from pvsize.core.result import Summary
from pvsize.reports.page import Notice, Section
from pvsize.reports.wording import left_out, sentence

# Of each subject. More would push the plan off the screen; fewer would hide a reader's own faults.
_MOST_SHOWN = 4
_MAX_FURTHER = 50
_INVENTED = "invented_input"
_HEADING = "Further warnings"
_INPUTS = {"scenario": "the scenario", "profile": "the profile", "feeder": "the feeder"}


class WarningGroup(NamedTuple):
    subject: str  # "the plan", "the feeder"
    shown: list[str]
    rest: list[str]


def invented(details: Iterable[WarningDetail]) -> list[str]:
    """What is said of the inputs that are samples. It heads a page or a screen."""
    return [sentence(each.message) for each in details if each.code == _INVENTED]


def invented_in_runs(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The same, once each, for the rows of a sweep. Those of earlier releases have no codes."""
    said: dict[str, None] = {}
    for row in rows:
        codes, messages = row.get("warning_codes"), row.get("warnings")
        if isinstance(codes, list) and isinstance(messages, list):
            pairs = zip(codes, messages, strict=False)
            said |= {sentence(str(text)): None for code, text in pairs if code == _INVENTED}
    return list(said)


def warning_groups(result: Summary | Hosting) -> list[WarningGroup]:
    """Group the warnings: the result's first, then the inputs that are easiest to change."""
    by_subject: dict[str, list[str]] = {name: [] for name in ("this result", *_INPUTS.values())}
    subjects = {
        warning: subject
        for key, subject in _INPUTS.items()
        for warning in result.input_warnings.get(key, [])
    }
    codes = {each.message: each.code for each in result.warning_details}
    for warning in result.warnings:
        if codes.get(warning) != _INVENTED:
            by_subject[subjects.get(warning, "this result")].append(warning)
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
