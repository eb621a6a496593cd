"""`pvsize solve`."""

from typing import Any

import click

import pvsize
from pvsize.cli.delivery import deliver, delivery_options
from pvsize.cli.options import given


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option("--beta", type=float, metavar="B", help="Weight of the loss penalty.")
@click.option(
    "--solver",
    type=click.Choice(["auto", "tree", "scip", "gurobi", "highs"], case_sensitive=False),
    help="The siting solver; auto is the tree search.",
)
@click.option(
    "--alternatives",
    type=click.IntRange(min=1),
    metavar="K",
    help="Rank the K best distinct sets of sites.",
)
@click.option(
    "--min-distance",
    type=click.IntRange(min=0),
    metavar="N",
    help="Each alternative needs a site N or more branches from those of a better one.",
)
@delivery_options
def solve(
    source: str,
    beta: float | None,
    solver: str | None,
    alternatives: int | None,
    min_distance: int | None,
    overrides: dict[str, Any],
    **delivery: Any,
) -> None:
    """Find the best PV sites and sizes, with a proven gap.

    SCENARIO is a YAML file or a bundled name such as ieee33. Flags win over --set, and --set
    over the file. A time limit or Ctrl-C keeps the best verified plan so far.
    """
    flags = {
        "beta": beta,
        "solver.name": solver,
        "alternatives.count": alternatives,
        "alternatives.min_distance": min_distance,
    }
    kept = {key: value for key, value in overrides.items() if flags.get(key) is None}
    overrides = kept | given(flags)
    deliver(source, lambda case, show: pvsize.solve(case, progress=show), overrides, **delivery)
