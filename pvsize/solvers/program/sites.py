"""A choice of sites."""

from __future__ import annotations

from collections.abc import Iterable


class Sites(tuple[tuple[int, ...], ...]):
    """The buses with a unit, in ascending order, for each of a problem's devices. PV is first."""

    def __new__(cls, *by_device: Iterable[int]) -> Sites:
        chosen = [tuple(int(bus) for bus in buses) for buses in by_device]
        while chosen and not chosen[-1]:  # so that equal choices are equal tuples
            chosen.pop()
        return super().__new__(cls, chosen)

    def __getnewargs__(self) -> tuple[tuple[int, ...], ...]:
        return tuple(self)

    def of(self, device: int) -> tuple[int, ...]:
        return self[device] if device < len(self) else ()

    @property
    def pv(self) -> tuple[int, ...]:
        return self.of(0)

    def with_buses(self, device: int, buses: Iterable[int]) -> Sites:
        count = max(len(self), device + 1)
        return Sites(*(sorted(buses) if d == device else self.of(d) for d in range(count)))

    def moved(self, device: int, bus: int, target: int) -> Sites:
        return self.with_buses(device, {*self.of(device), target} - {bus})
