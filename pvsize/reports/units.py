"""What a plan builds, for every kind of device in the registry."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from pvsize.core.result import Alternative, Result, Summary
from pvsize.devices.device import Device
from pvsize.devices.registry import DEVICES, PV
from pvsize.reports import formats
from pvsize.reports.charts.style import BLUE, GREEN, ORANGE, PURPLE, Marker
from pvsize.reports.wording import size

# In the registry's order. The vermilion triangle is kept for violations.
_SYMBOLS: tuple[tuple[str, Marker], ...] = (
    (ORANGE, "circle"), (BLUE, "diamond"), (GREEN, "square"), (PURPLE, "triangle"),
)  # fmt: skip


class Built(NamedTuple):
    """One unit, or all the units of one device together."""

    device: Device
    buses: list[str]
    sizes: Sequence[float]  # one for each of the device's ratings
    pole: str | None = None  # of a plant on a bipolar feeder

    @property
    def connection(self) -> str:
        """Words to follow the device's name."""
        return (
            ""
            if not self.pole
            else ", both poles"
            if self.pole == "both"
            else f", {self.pole} pole"
        )

    def rated(self, text: Callable[[float, str], str] = size) -> str:
        """Format the size as in `500 kW`, or `500 kW / 2,000 kWh` for a battery."""
        units = (rating.unit for rating in self.device.ratings)
        return " / ".join(map(text, self.sizes, units))


class TotalColumn(NamedTuple):
    """A sweep's column for the sum of one rating over a device's units."""

    name: str
    heading: str
    device: Device
    rating: str


def units_of(plan: Summary | Alternative) -> Iterator[tuple[str, Built]]:
    """Each unit with its bus, in the order of plan.csv."""
    for device in DEVICES:
        for unit in device.records(plan):
            sizes = [getattr(unit, rating.column) for rating in device.ratings]
            yield unit.bus, Built(device, [unit.bus], sizes, getattr(unit, "pole", None))


def plan_rows(result: Result) -> Iterator[tuple[str, Built, pd.Series]]:
    """Yield each unit with its bus and its row of plan.csv."""
    rows = {(row["device"], row["bus"]): row for _, row in result.plan.iterrows()}
    return ((bus, unit, rows[unit.device.name, bus]) for bus, unit in units_of(result))


def outputs_of(result: Result) -> list[list[str]]:
    """For a result of one period: each unit's bus, device, size, kW and kvar."""
    rows = {(row["device"], row["bus"]): row for row in result.dispatch.to_dict("records")}
    return [
        [
            bus,
            unit.device.label + unit.connection,
            unit.rated(formats.power),
            *(formats.number(rows[unit.device.name, bus][key], 1) for key in ("p_kw", "q_kvar")),
        ]
        for bus, unit in units_of(result)
    ]


def totals_of(plan: Summary) -> list[Built]:
    """Sum the units of each device that is built at all."""
    return [
        Built(
            device,
            [unit.bus for unit in units],
            [sum(getattr(unit, rating.column) for unit in units) for rating in device.ratings],
        )
        for device in DEVICES
        if (units := device.records(plan))
    ]


def total_columns() -> list[TotalColumn]:
    """List a sweep's size columns for every device but PV, which has columns of its own."""
    return [
        TotalColumn(
            f"{device.name}_{rating.unit.lower()}",
            f"{device.in_bulk.capitalize()} ({rating.unit})",
            device,
            rating.column,
        )
        for device in DEVICES
        if device is not PV
        for rating in device.ratings
    ]


def symbol_of(device: Device) -> tuple[str, Marker]:
    """The device's colour and marker, in every figure."""
    return _SYMBOLS[DEVICES.index(device) % len(_SYMBOLS)]
