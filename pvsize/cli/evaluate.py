"""`pvsize evaluate`."""

import csv
import math
import unicodedata
from typing import Any

import click

import pvsize
from pvsize.cli.delivery import deliver, delivery_options
from pvsize.core.errors import InputError


def parse_sizes(lists: tuple[str, ...], option: str, *units: str) -> dict[str, Any]:
    """`13:1439.2,24:1774.5`, or with several `units` a tuple for each bus.

    The sizes' colons are the last ones, and quotes protect a comma in a bus's name.
    """
    sizes: dict[str, Any] = {}
    example = "13:1439.2,24:1774.5" if len(units) == 1 else "8:500:2000.5"
    form = f"BUS:{':'.join(units).upper()}, as in {example} (with decimal points)"
    for text in lists:
        rows = csv.reader(text.splitlines(), skipinitialspace=True)
        entries = [entry.strip() for row in rows for entry in row if entry.strip()]
        if not entries:
            raise InputError(f"is empty; write {form}", option)
        for entry in entries:
            bus, *digits = entry.rsplit(":", len(units))
            bus = unicodedata.normalize("NFC", bus.strip())
            try:
                numbers = tuple(map(float, digits))
            except ValueError:
                numbers = ()
            if not bus or len(numbers) < len(units) or not all(map(math.isfinite, numbers)):
                raise InputError(f"'{entry}' is not {form}", option)
            size, unit = min(zip(numbers, units, strict=True))
            if size < 0:
                raise InputError(f"bus {bus} has a negative size, {size:g} {unit}", option)
            if bus in sizes:
                raise InputError(f"bus {bus} is named twice", option)
            sizes[bus] = numbers if len(units) > 1 else size
    return sizes


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--plan",
    multiple=True,
    metavar="BUS:KW,...",
    help="The PV plants, as in 13:1439.2,24:1774.5,30:1859.6.",
)
@click.option(
    "--compensators", multiple=True, metavar="BUS:KVAR,...", help="The reactive compensators."
)
@click.option("--storage", multiple=True, metavar="BUS:KW:KWH,...", help="The batteries.")
@delivery_options
def evaluate(
    source: str,
    plan: tuple[str, ...],
    compensators: tuple[str, ...],
    storage: tuple[str, ...],
    **delivery: Any,
) -> None:
    """Price and verify a given plan.

    SCENARIO is a YAML file or a bundled name such as ieee33. The plants are dispatched at least
    cost, or run at full output with --set pv.dispatch=mppt. A plan that violates a limit exits 3
    and lists what, where, when and by how much.
    """
    if not (plan or compensators or storage):
        raise click.UsageError("Missing option '--plan', as in --plan 13:1439.2,24:1774.5.")
    plants = parse_sizes(plan, "--plan", "kW")
    others = {
        "compensators": parse_sizes(compensators, "--compensators", "kvar"),
        "storage": parse_sizes(storage, "--storage", "kW", "kWh"),
    }
    deliver(
        source, lambda case, _: pvsize.evaluate(case, plants, **others), is_given=True, **delivery
    )
