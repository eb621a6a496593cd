"""Options that several commands share."""

from pathlib import Path
from typing import Any

import click

from pvsize.core.errors import InputError


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Keep the options that the user typed."""
    return {key: value for key, value in options.items() if value not in (None, ())}


def _overrides(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> Any:
    if not pairs:
        return {}
    from pvsize.inputs.scenario.yaml_file import parse_value

    overrides: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{pair!r} is not KEY=VALUE, as in pv.max_units=2", "--set")
        overrides.pop(key, None)  # the last one typed is applied last
        overrides[key] = parse_value(text, f"--set {key}")
    return overrides


set_option = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_overrides,
    help="Override a dotted scenario key with a YAML value, as in pv.max_units=2. Repeatable.",
)
out_option = click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the results.  [default: a folder under results/]",
)
no_report_option = click.option("--no-report", is_flag=True, help="Skip the HTML report.")
