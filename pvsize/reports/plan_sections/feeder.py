"""The feeder drawn as a tree, with the plan on it."""

from pvsize.core.errors import InputError
from pvsize.core.result import Result
from pvsize.reports import formats
from pvsize.reports.charts.feeder_map import FeederMap, Sites
from pvsize.reports.charts.style import BLUE, ORANGE, VERMILION
from pvsize.reports.page import Exhibit, Section
from pvsize.reports.plan_sections.network import Network
from pvsize.reports.wording import size


def feeder_section(result: Result, network: Network) -> Section:
    plants = {unit.bus: size(unit.size_kw) for unit in result.units}
    compensators = {unit.bus: size(unit.size_kvar, "kvar") for unit in result.compensators}
    if strangers := (plants.keys() | compensators.keys()) - set(network.buses):
        raise InputError(f"no branch reaches bus {min(strangers)} of the plan", "branches.csv")
    broken = {violation.where for violation in result.verification.violations}
    troubled = {
        name: ""
        for name, above in zip(network.buses, network.parent, strict=True)
        if {f"bus {name}", f"branch {network.buses[above]}-{name}" if above >= 0 else "substation"}
        & broken
    }
    sites = [
        Sites("PV plant", plants, ORANGE),
        Sites("Compensator", compensators, BLUE, "diamond"),
        Sites("Limit broken at the bus or on its branch", troubled, VERMILION, "triangle"),
    ]
    title = "The plan on the feeder" if plants or compensators else "The feeder"
    diagram = FeederMap(title, network.buses, network.parent, sites, network.peak_kva.tolist())
    caption = (
        f"{formats.counted(len(network.buses), 'bus', 'buses')}, fed from bus {network.buses[0]}. "
        "Thicker lines carry more power at their peak. Distances are not to scale."
    )
    return Section("The feeder", [Exhibit("feeder", diagram, caption)])
