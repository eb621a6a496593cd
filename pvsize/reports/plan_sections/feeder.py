"""The feeder as it lies or as a tree, with the plan on it."""

from pvsize.core.errors import InputError
from pvsize.core.result import Result
from pvsize.core.violations import at_branches, at_buses, at_substation
from pvsize.devices.device import Device
from pvsize.reports import formats
from pvsize.reports.charts.feeder_map import FeederMap, Sites
from pvsize.reports.charts.style import VERMILION
from pvsize.reports.geography import NOT_TO_SCALE
from pvsize.reports.page import Exhibit, Section
from pvsize.reports.plan_sections.network import Network
from pvsize.reports.units import symbol_of, units_of
from pvsize.reports.wording import capital


def feeder_section(result: Result, network: Network) -> Section:
    notes: dict[Device, dict[str, str]] = {}
    for bus, unit in units_of(result):
        notes.setdefault(unit.device, {})[bus] = unit.rated()
    if strangers := set().union(*notes.values()) - set(network.buses):
        raise InputError(f"no branch reaches bus {min(strangers)} of the plan", "branches.csv")
    troubled = dict.fromkeys(_violated_buses(result, network), "")
    sites = [
        *(Sites(capital(one.noun), notes[one], *symbol_of(one)) for one in notes),
        Sites("Violation at the bus or on its branch", troubled, VERMILION, "triangle"),
    ]
    title = "The plan on the feeder" if notes else "The feeder"
    geography = network.geography
    positions = geography and geography.positions()
    diagram = FeederMap(
        title, network.buses, network.parent, sites, network.peak_kva, positions=positions
    )
    scale = geography.caption() if geography and positions is not None else NOT_TO_SCALE
    caption = (
        f"{formats.counted(len(network.buses), 'bus', 'buses')}, fed from bus {network.buses[0]}. "
        f"Thicker lines carry more power at their peak. {scale}"
    )
    return Section("The feeder", [Exhibit("feeder", diagram, caption)])


def _violated_buses(result: Result, network: Network) -> list[str]:
    """The buses that have a violation, themselves or in whatever feeds them."""
    names, violated = network.buses, {each.where for each in result.verification.violations}
    own, branch = at_buses(names, range(len(names))), at_branches(names, network.parent)
    return [
        name
        for bus, name in enumerate(names)
        if violated & {own(bus), branch(bus - 1) if bus else at_substation(bus)}
    ]
