"""The one list of devices. Everything that handles a plan loops over it."""

from collections.abc import Iterator

from pvsize.core.plan import Installation, Plan
from pvsize.core.study import Study
from pvsize.devices.compensator.device import COMPENSATOR
from pvsize.devices.device import Device
from pvsize.devices.pv.device import PV
from pvsize.devices.storage.device import STORAGE

# PV comes first. Tables and screens keep this order.
DEVICES: tuple[Device, ...] = (PV, COMPENSATOR, STORAGE)


def devices_in(study: Study) -> tuple[Device, ...]:
    """PV, and each other device that has a site in the study."""
    return tuple(each for each in DEVICES if each is PV or study.sitings[each.key].allowed.any())


def installed(plan: Plan) -> Iterator[tuple[Device, Installation]]:
    return ((each, plan[each.key]) for each in DEVICES if each.key in plan)


def reinstalled(study: Study, built: Plan) -> Plan:
    """The same units over this study's periods, as they run when nothing is optimised."""
    return Plan(
        {
            device.key: device.install(study, *units.ratings)
            for device, units in installed(built)
            if device is PV or units.size.any()
        }
    )
