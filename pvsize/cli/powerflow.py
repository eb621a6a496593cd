"""`pvsize powerflow`."""

from typing import Any

import click

import pvsize
from pvsize.cli import exit_codes
from pvsize.cli.layout import print_json, warn
from pvsize.cli.options import given
from pvsize.core.safe_text import terminal_text
from pvsize.reports import formats

_KINDS = {"ac": "AC", "dc": "DC", "bipolar_dc": "bipolar DC"}


@click.command()
@click.argument("feeder")
@click.option("--base-kv", type=float, metavar="KV", help="Voltage, line to line, for a table.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--kind", type=click.Choice(["ac", "dc", "bipolar_dc"]), help="[default: ac]")
@click.option("--neutral", type=click.Choice(["floating", "earthed"]), help="For bipolar_dc.")
@click.option("--source", metavar="BUS", help="The substation; picks one feeder of several.")
@click.option("--substation-v-pu", type=float, metavar="PU", help="The substation's voltage.")
@click.option("--open", "open_branches", metavar="FROM-TO", multiple=True, help="Open a branch.")
@click.option("--close", "close_branches", metavar="FROM-TO", multiple=True, help="Close a branch.")
@click.option("--bus-path", metavar="FILE", help="A separate bus table.")
@click.option("--sheet", metavar="NAME", help="The workbook's branch sheet.")
@click.option("--bus-sheet", metavar="NAME", help="The workbook's bus sheet.")
@click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250.")
def powerflow(feeder: str, as_json: bool, **options: Any) -> None:
    """Check a feeder with a power flow at nominal load.

    FEEDER is a CSV, xlsx, MATPOWER (.m), pandapower (.json) or OpenDSS (.dss) file, a scenario
    file, or a bundled name such as ieee33.
    """
    flow = pvsize.powerflow(feeder, **given(options))
    warn(*flow.warnings)
    if as_json:
        print_json(flow.to_dict())
    else:
        for label, text in _lines(flow):
            click.echo(f"{label:<17}{terminal_text(text)}")
    if not flow.converged:
        click.echo(
            "Error: the power flow does not converge: the load is at or beyond what the feeder "
            "can carry. Check the base voltage and the units of impedance and load.",
            err=True,
        )
        raise SystemExit(exit_codes.INFEASIBLE)


def _lines(flow: "pvsize.PowerFlow") -> list[tuple[str, str]]:
    def power(kw: float | None, kvar: float | None) -> str:
        reactive = f", {formats.power(kvar, 'kvar')}" if flow.kind == "ac" else ""
        return formats.power(kw) + reactive

    lines = [
        ("Feeder", f"{flow.buses:,} buses, {_KINDS[flow.kind]}, fed at bus {flow.substation}"),
        ("Load", power(flow.load_kw, flow.load_kvar)),
    ]
    if flow.generation_kw:
        lines.append(("Generation", formats.power(flow.generation_kw)))
    if not flow.converged:
        return lines
    shunts = f", and {formats.number(flow.shunt_losses_kw, 3, 'kW')} in shunts and cores"
    lines += [
        ("Substation", power(flow.substation_kw, flow.substation_kvar)),
        ("Losses", formats.number(flow.losses_kw, 3, "kW") + shunts * bool(flow.shunt_losses_kw)),
        ("Lowest voltage", f"{flow.v_min_pu:.5f} pu at bus {flow.v_min_bus}"),
        ("Highest voltage", f"{flow.v_max_pu:.5f} pu at bus {flow.v_max_bus}"),
    ]
    for name, wire in flow.wires.items():
        reach = f"{wire['v_min_pu']:z.5f} to {wire['v_max_pu']:z.5f} pu"
        lines.append(
            (name.capitalize(), f"{reach}, up to {formats.number(wire['max_i_a'], 1, 'A')}")
        )
    if flow.max_loading_branch is not None:
        loading = formats.number(flow.max_loading_percent, 1, "%")
        lines.append(("Highest loading", f"{loading} on branch {flow.max_loading_branch}"))
    if (error := flow.comparison.get("voltage_error_pu")) is not None:
        losses = formats.number(flow.comparison["reference_losses_kw"], 3, "kW")
        text = f"voltages within {error:.1e} pu; its losses are {losses}"
        if (supplied := flow.comparison.get("reference_substation_kw")) is not None:
            text += f", and its substation gives {formats.power(supplied)}"
        lines.append(("Own solver", text))
    return lines
