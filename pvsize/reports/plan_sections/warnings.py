"""The leading warnings for the top of the page, and the rest for its end."""

from pvsize.core.hosting import Hosting
from pvsize.core.result import Result
from pvsize.reports.page import Notice, Section
from pvsize.reports.warning_groups import warning_groups
from pvsize.reports.wording import left_out, sentence

_HEADING = "Further warnings"
_MAX_FURTHER = 50


def leading_warnings(result: Result | Hosting) -> list[Notice]:
    notices = []
    for subject, shown, rest in warning_groups(result):
        more = [f"{len(rest):,} more are under “{_HEADING}”, at the end."] if rest else []
        notices.append(Notice(f"Warnings about {subject}", [*map(sentence, shown), *more]))
    return notices


def warnings_section(result: Result | Hosting, file: str = "summary.json") -> Section:
    notices = []
    for subject, _, rest in warning_groups(result):
        lines = [sentence(warning) for warning in rest[:_MAX_FURTHER]]
        if more := left_out(len(rest), len(lines), file):
            lines.append(more.strip())
        if lines:
            notices.append(Notice(f"About {subject}", lines))
    return Section(_HEADING, notices)
