"""`pvsize solve`."""

from pathlib import Path
from typing import Any

import click

from pvsize.cli.delivery import Delivery, default_folder, exit_code, write_net_option
from pvsize.cli.live import live_progress
from pvsize.cli.options import no_report_option, out_option, set_option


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
@set_option
@out_option
@no_report_option
@write_net_option
def solve(
    source: str,
    beta: float | None,
    solver: str | None,
    alternatives: int | None,
    min_distance: int | None,
    overrides: dict[str, Any],
    out: Path | None,
    no_report: bool,
    write_net: Path | None,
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
    overrides = kept | {key: value for key, value in flags.items() if value is not None}

    with live_progress("loading") as progress:
        from pvsize.inputs.scenario.loading import load_scenario

        scenario = load_scenario(source, overrides)
        folder = out or default_folder(scenario.name)
        delivery = Delivery(scenario, folder, not no_report, write_net)
        delivery.check(alternatives=scenario.alternatives.count > 1)

        from pvsize.planning import api

        result = api.solve(scenario, progress=progress)
    delivery.deliver(result)
    click.get_current_context().exit(exit_code(result))
