"""Voltage against distance from the substation: a line for each branch, and for each phase."""

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.reports.charts.chart import Axis, Line, Series
from pvsize.reports.charts.style import BLUE, GREEN, ORANGE, PAGE_WIDTH, SILVER
from pvsize.reports.plan_sections.network import Network

_PHASES = {"phase A": BLUE, "phase B": ORANGE, "phase C": GREEN}
_STEPS = 2 * PAGE_WIDTH  # along each axis; finer detail would only make the page heavy


def distance_axis(network: Network) -> tuple[Axis, Floats]:
    """Results before release 0.3.0 hold no distance, so branches are counted instead."""
    for distance, label in (
        (network.distance_km, "Distance from the substation (km)"),
        (network.distance_ohm, "Electrical distance from the substation (ohms of line)"),
    ):
        if np.isfinite(distance).all() and distance.any():
            return Axis(label, zero=True), distance
    depth = np.zeros(len(network.buses))
    for bus, above in enumerate(network.parent[1:], 1):
        depth[bus] = depth[above] + 1
    return Axis("Branches from the substation", zero=True, integer=True), depth


def profile_lines(network: Network, row: int, x: Floats, before: str, after: str) -> list[Series]:
    """For one period. With nothing built, only each bus's mean over its phases is known."""
    parent, phases = np.array(network.parent), network.phases[:, row]
    unbuilt, built = network.baseline_voltage[row], network.voltage[row]

    def line(label: str, upper: Floats, lower: Floats, shown: Bools, colour: str) -> Line:
        ends = np.array(np.broadcast_arrays(x[parent], upper, x, lower))[:, shown & (parent >= 0)]
        along, voltage = _strokes(ends.reshape(2, 2, -1))
        return Line(label, along, voltage, colour, width=1.1)

    everywhere = np.ones(len(parent), bool)
    lines: list[Series] = [line(before, unbuilt[parent], unbuilt, everywhere, SILVER)]
    if np.isnan(phases).all():
        return [*lines, line(after, built[parent], built, everywhere, BLUE)]
    # A service transformer's secondary has nodes 1 and 2, whichever phase feeds it.
    supply = _single_phase_supply(network.parent, np.isfinite(phases))
    fed_by = np.where(supply[parent] < 0, np.arange(3)[:, None], supply[parent])
    upper = np.where(np.isnan(phases[:, parent]), built[parent], phases[:, parent])
    for phase, (name, colour) in enumerate(_PHASES.items()):
        if (shown := (fed_by == phase) & np.isfinite(phases)).any():
            lines.append(line(f"{after}, {name}", upper, phases, shown, colour))
    return lines


def _single_phase_supply(parent: list[int], has_phase: Bools) -> Ints:
    """By bus, the one phase that feeds it, or -1 where several do."""
    supply = np.where(has_phase.sum(axis=0) == 1, has_phase.argmax(axis=0), -1)
    for bus, above in enumerate(parent[1:], 1):
        if supply[above] >= 0:
            supply[bus] = supply[above]
    return supply


def _strokes(ends: Floats) -> Floats:
    """Segments by end, axis and branch become one path, without those that would not show."""
    ends = ends[:, :, np.isfinite(ends).all(axis=(0, 1))]
    if not ends.size:
        return np.zeros((2, 0))
    step = np.maximum(np.ptp(ends, axis=(0, 2), keepdims=True), 1e-9) / _STEPS
    cells = np.round(ends / step)
    first = np.sort(np.unique(cells.reshape(4, -1), axis=1, return_index=True)[1])
    first = first[(cells[0, :, first] != cells[1, :, first]).any(axis=1)]
    start, end = cells[:, :, first] * step
    is_new = np.append(True, (start[:, 1:] != end[:, :-1]).any(axis=0))[: len(first)]
    points = np.stack([np.full_like(start, np.nan), start, end], axis=2)
    return points[:, np.column_stack([is_new, is_new, np.ones_like(is_new)])]
