"""A hosting study as one screen of text."""

import click

from pvsize.cli.layout import labelled, table, wrapped
from pvsize.core.hosting import LIMITS, BusCapacity, Hosting
from pvsize.reports import formats
from pvsize.reports import hosting_words as words
from pvsize.reports.warning_groups import invented
from pvsize.reports.wording import each_kind_first, limit_name, listed

_AT_EACH_END = 6  # of the ranking
_MOST_VIOLATIONS = 5
_MOST_TIMES = 3
_SHORT_NAMES = {
    "v_max": "high voltage",
    "v_min": "low voltage",
    "current": "rating",
    "export": "export",
}


def render_hosting(study: Hosting, width: int = 80) -> str:
    """Return the screen with its styles, which `click.echo` drops off a terminal."""
    headline = wrapped(f"{study.name}: {words.headline(study)}", width)
    colour = "red" if study.violations else "green"
    violations = [each.message for each in each_kind_first(study.violations)[:_MOST_VIOLATIONS]]
    blocks = [
        [click.style(line, fg=colour, bold=True) for line in headline],
        labelled("Invented", invented(study.warning_details), width, "yellow"),
        labelled("Caution", words.little_room(study)[0], width, "yellow"),
        labelled("Violation", violations, width, "red") or _ranking(study, width),
        [
            *labelled("Set by", words.set_by(study), width),
            *labelled("Flexible", words.flexibility(study), width),
            *labelled("Caution", words.caveats(study), width, "yellow"),
            *labelled("Check", [] if violations else words.method(study), width),
            *labelled("Time", [formats.duration(study.timing.total_s)], width),
        ],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _ranking(study: Hosting, width: int) -> list[str]:
    flexible, ranked = words.flexible_columns(study), words.ranked(study)
    header = ["Bus", "Capacity", "Limit", "Where", "Period", "Next limit", *flexible.values()]
    rows = [
        [
            bus.bus,
            words.cell(bus, "capacity_kw"),
            _SHORT_NAMES.get(bus.limit, limit_name(bus.limit)),
            bus.where,
            "" if bus.limit == "none" else str(bus.period),
            words.cell(bus, _next_limit(bus)),
            *(words.cell(bus, field) for field in flexible),
        ]
        for bus in ranked
    ]
    note = "All in kW. 'Next limit' is the capacity without the kind of limit that sets it"
    note += (
        ", or a dash if none was found within reach." if any(row[5] == "-" for row in rows) else "."
    )
    if len(times := {bus.when for bus in ranked if bus.when}) <= _MOST_TIMES and times:
        note += f" The limits bind in {listed(sorted(times))}."
    if len(rows) > 2 * _AT_EACH_END + 1:
        rows[_AT_EACH_END:-_AT_EACH_END] = [["...", *[""] * (len(header) - 1)]]
    if any(words.ESTIMATE in cell for row in rows for cell in (row[1], *row[5:])):
        note += f" {words.ESTIMATE} marks an estimate."
    if len(rows) < len(study.buses) or len(rows) != len(ranked):
        note += f" hosting.csv has all {len(study.buses):,} buses, and each kind of limit alone."
    return [*table([header, *rows], left=(0, 2, 3)), *wrapped(note, width)]


def _next_limit(bus: BusCapacity) -> str:
    """Its column."""
    others = [limit for limit in LIMITS if limit != bus.limit]
    return f"{min(others, key=lambda limit: (bus.alone(limit) is None, bus.alone(limit)))}_kw"
