"""The paper's printed results.

published.csv holds Tables 4 and 5 of O. D. Montoya, C. A. Ramos-Paja and L. F. Grisales-Noreña,
Mathematics 10(15):2626, 2022, licensed CC BY 4.0. Sizes are converted from MW to kW; misprints
are kept, and named here.
"""

import csv
import re
from dataclasses import dataclass, replace
from importlib.resources import files

from pvsize.core.result import Unit
from pvsize.experiments.compare.exact import Dispatch

CREDIT = (
    "Published figures are from O. D. Montoya, C. A. Ramos-Paja and L. F. Grisales-Noreña, "
    '"An Efficient Methodology for Locating and Sizing PV Generators in Radial Distribution '
    'Networks Using a Mixed-Integer Conic Relaxation", Mathematics 10(15):2626, 2022, CC BY 4.0.'
)


@dataclass(frozen=True)
class Case:
    """A bundled scenario, and the printed table that it is held against."""

    scenario: str
    table: int
    printed_feeder: str
    caveat: str


CASES = (
    Case(
        "ieee33",
        4,
        "ieee33",
        "The day curve was fitted to this table, so agreement here is in-sample.",
    ),
    Case(
        "ieee69-3891kw",
        5,
        "ieee69",
        "The 69-bus feeder with five loads changed (3,890.69 kW in all). The change is an "
        "inference, not a published table. Table 5 took no part in the fit of the day curve.",
    ),
    Case(
        "ieee69",
        5,
        "ieee69",
        "The 69-bus feeder as Table 2 prints it (3,801.89 kW), which cannot have produced Table 5. "
        "The published plans were sized for more load, so gains over them are overstated here.",
    ),
)


@dataclass(frozen=True)
class Printed:
    method: str
    dispatch: Dispatch
    beta: float
    units: list[Unit]
    cost: float
    damage: str = ""  # why the row is left out of every comparison
    repair: str = ""  # how it differs from the print


def printed_table(feeder: str) -> tuple[float, list[Printed]]:
    """The no-PV cost and the plans. A row for two betas becomes two rows."""
    text = files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    no_pv, *rows = (row for row in csv.DictReader(text.splitlines()) if row["feeder"] == feeder)
    plans = []
    for row in rows:
        sizes = zip(row["buses"].split(), row["sizes_kw"].split(), strict=True)
        units = [Unit(bus=bus, size_kw=float(size)) for bus, size in sizes]
        cost = float(row["annual_cost_usd"])
        if row["dispatch"] == "mppt":
            plans += _readings(feeder, Printed(row["method"], "mppt", 0.0, units, cost))
        else:
            betas = re.findall(r"[\d.]+", row["method"])
            plans += [Printed(f"MIC beta={b}", "curtail", float(b), units, cost) for b in betas]
    return float(no_pv["annual_cost_usd"]), plans


def _readings(feeder: str, row: Printed) -> list[Printed]:
    """The row as printed, followed by its repair where one is evident."""
    if (feeder, row.method) == ("ieee33", "NMA"):
        pairs = zip(row.units, reversed(row.units), strict=True)
        units = [Unit(bus=site.bus, size_kw=size.size_kw) for site, size in pairs]
        return [
            replace(row, damage="its sizes match its cost only in reverse order"),
            replace(row, units=units, repair="sizes reversed"),
        ]
    if (feeder, row.method) == ("ieee69", "DCVSA"):
        return [replace(row, damage="its sizes add up to 1 MW more than any other MPPT plan's")]
    return [row]
