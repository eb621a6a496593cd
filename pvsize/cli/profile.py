"""`pvsize profile`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvsize.cli.layout import print_json, table, warn
from pvsize.cli.options import set_option
from pvsize.core.safe_text import terminal_text

if TYPE_CHECKING:
    from pvsize.network.profile import Profile
    from pvsize.reports.profile_page import Curve

PAGE = "profile.html"
_LABEL_WIDTH = 19
_MARKS_AN_HOUR = 2


@click.command()
@click.argument("source", required=False)
@click.option("--solar", "solar_path", metavar="FILE", help="A file with the sun.")
@click.option("--price", "price_path", metavar="FILE", help="A file with the prices.")
@click.option("--timezone", metavar="ZONE", help="The local clock, such as Europe/Rome or UTC-5.")
@set_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help=f"Also write {PAGE}, with charts of every day, in this folder.",
)
def profile(
    source: str | None, overrides: dict[str, Any], as_json: bool, out: Path | None, **keys: Any
) -> None:
    """Show what is understood of a profile's demand, sun and prices.

    SOURCE is a scenario file, a bundled name such as ieee33, or a CSV or xlsx file with the
    demand. Without it, the file of --solar or --price is shown alone.
    """
    from pvsize.planning.profile_check import check_profile
    from pvsize.reports.curves import full_table
    from pvsize.reports.profile_page import all_facts, curves_of, profile_page
    from pvsize.reports.warning_groups import invented

    given = {f"profile.{key}": value for key, value in keys.items() if value is not None}
    check = check_profile(source, given | overrides)
    curves = curves_of(check.profile, check.demand_kw)
    warnings = [each.message for each in check.warnings]
    warn(*(each.message for each in check.warnings if as_json or not invented([each])))
    if as_json:
        details = [*map(vars, check.warnings)]
        print_json(check.facts.model_dump() | {"warnings": warnings, "warning_details": details})
    else:
        for line in invented(check.warnings):
            click.echo(_labelled("Invented", terminal_text(line)))
        for label, value, detail in all_facts(check.facts):
            click.echo(_labelled(label, terminal_text(f"{value} ({detail})" if detail else value)))
        click.echo("\n".join(["", *_picture(check.profile, curves)]))
        header, rows, *_ = full_table(check.facts.curves)
        cells = [[*map(str, row)] for row in (header, *rows)]
        click.echo("\n".join(["", *table(cells, left=range(len(header)))]))
    if out:
        from pvsize.outputs.rebuild import write_page

        page = profile_page(check.name, check.profile, curves, check.facts, check.warnings)
        click.echo(_labelled("Page", terminal_text(write_page(page, out, PAGE))), err=as_json)


def _labelled(label: str, text: str) -> str:
    return f"{label:<{_LABEL_WIDTH}}{text}".rstrip()


def _picture(profile: "Profile", curves: list["Curve"]) -> list[str]:
    """The average day, with each curve's bars from its lowest value to its highest."""
    import numpy as np

    from pvsize.network.profile_facts import average_day
    from pvsize.reports.formats import significant

    bars = "▁▂▃▄▅▆▇█" if (sys.stdout.encoding or "").lower().startswith("utf") else "_.:-=+*#"
    hours = "".join(f"{hour:<{3 * _MARKS_AN_HOUR}}" for hour in range(0, 25, 3))
    lines = [_labelled("The average day", hours)]
    middles = (np.arange(24 * _MARKS_AN_HOUR) + 0.5) / _MARKS_AN_HOUR
    for label, unit, values, _ in curves:
        starts, means = average_day(profile, values)
        shown = means[np.searchsorted(starts, middles, "right") - 1]
        low, high = means.min(), means.max()
        heights = np.zeros(len(shown)) if np.isclose(low, high) else (shown - low) / (high - low)
        drawn = "".join(bars[round(height * (len(bars) - 1))] for height in heights)
        lines.append(
            _labelled(label, f"{drawn}  {significant(low)} to {significant(high, 3, unit)}")
        )
    return lines
