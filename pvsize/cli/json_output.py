"""What `--json` prints."""

import click

from pvsize.core.atomic import strict_json


def print_json(data: object) -> None:
    """As bytes, since JSON is UTF-8 whatever the code page of stdout."""
    click.echo(strict_json(data).encode(errors="replace"), nl=False)
