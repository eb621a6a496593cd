"""Voltage against distance from the substation: a line for each branch, and for each phase."""

import numpy as np

from pvsize.core.arrays import Bools, Floats, Ints
from pvsize.reports.charts.chart import Axis, Line, Series
from pvsize.reports.charts.style import BLUE, GREEN, ORANGE, PAGE_WIDTH, SILVER
from pvsize.reports.plan_sections.network import Network

_PHASES = {"phase A": BLUE, "phase B": ORANGE, "phase C": GREEN}
_THIN, _THICK = 0.45, 1.5  # or thousands of services would hide the main lines
_MAIN_SHARE = 0.004  # of the buses, that a main line feeds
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
    # Each is a label, a colour, the voltages at both ends of the branches, and which to draw.
    curves = [(before, SILVER, unbuilt[parent], unbuilt, np.isfinite(unbuilt))]
    if np.isnan(phases).all():
        curves.append((after, BLUE, built[parent], built, np.isfinite(built)))
    else:
        # A service transformer's secondary has nodes 1 and 2, whichever phase feeds it.
        supply = _single_phase_supply(network.parent, np.isfinite(phases))[parent]
        fed_by = np.where(supply < 0, np.arange(3)[:, None], supply)
        upper = np.where(np.isnan(phases[:, parent]), built[parent], phases[:, parent])
        for phase, (name, colour) in enumerate(_PHASES.items()):
            shown = (fed_by == phase) & np.isfinite(phases)
            curves.append((f"{after}, {name}", colour, upper, phases, shown))
    is_main, lines = _feeds_many(network.parent), []
    for branches, width in ((~is_main, _THIN), (is_main, _THICK)):
        for label, colour, start, end, shown in curves if before else curves[1:]:
            ends = np.array(np.broadcast_arrays(x[parent], start, x, end))
            along, voltage = _strokes(ends[:, shown & branches & (parent >= 0)].reshape(2, 2, -1))
            if along.size:
                lines.append(Line(label, along, voltage, colour, width=width))
    # The legend shows each label's first line, which should be a thick one.
    thick = {line.label for line in lines if line.width == _THICK}
    return [
        line._replace(label="") if line.width == _THIN and line.label in thick else line
        for line in lines
    ]


def _feeds_many(parent: list[int]) -> Bools:
    below = np.ones(len(parent))
    for bus in range(len(parent) - 1, 0, -1):
        below[parent[bus]] += below[bus]
    return below >= _MAIN_SHARE * len(parent)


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
