"""A result's long tables as a tree and arrays, whatever order their rows are in."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvsize.core.arrays import Floats
from pvsize.core.errors import InputError
from pvsize.core.result import DISTANCE_COLUMNS, PHASE_COLUMNS, Result
from pvsize.reports.geography import Geography, geography_of

_ALWAYS_KNOWN = ("hour", "hours_per_year")


class Network(NamedTuple):
    """Buses are in depth-first order, and branch `j` feeds bus `j`. Grids are period by bus."""

    buses: list[str]
    parent: list[int]
    periods: pd.DataFrame
    voltage: Floats
    baseline_voltage: Floats
    lowest_phase: Floats
    highest_phase: Floats
    phases: Floats  # by phase, period and bus; nan where the result has none
    distance_km: Floats  # by bus; nan likewise
    distance_ohm: Floats
    v_min: Floats  # by bus; nan at the substation, which is held and not limited
    v_max: Floats
    current: Floats
    baseline_current: Floats
    rating: Floats  # by branch
    peak_kva: Floats
    geography: Geography | None
    phases_name: str  # a bipolar feeder has poles


def network_of(result: Result) -> Network | None:
    """Arrange the result's tables as arrays, or return None if it holds no power flow."""
    if result.periods.empty or result.branches.empty:
        return None
    buses, parent = _tree(result.branches)
    periods = result.periods.sort_values("period", ignore_index=True)
    if not periods["period"].is_unique:
        raise InputError("a period appears twice", "periods.csv")
    # A circuit's loads vary with voltage, so it has no demand in a period with no power flow.
    solved = periods.dropna(subset="substation_kw")
    for column in (*_ALWAYS_KNOWN, "demand_kw"):
        rows = periods if column in _ALWAYS_KNOWN else solved
        if not np.isfinite(rows[column].to_numpy(float)).all():
            raise InputError("a number is missing", "periods.csv", f"column {column}")
    numbers = periods["period"]
    v, v_before, v_min, v_max = grids(
        result.voltages, numbers, "bus", buses, ["v_pu", "baseline_v_pu", "v_min_pu", "v_max_pu"]
    )
    below, above = grids(
        result.voltages, numbers, "bus", buses, ["phase_below_pu", "phase_above_pu"]
    )
    km, ohm = grids(result.voltages, numbers[:1], "bus", buses, DISTANCE_COLUMNS)[:, 0]
    i, i_before, rating, p, q = grids(
        result.branches,
        numbers,
        "to_bus",
        buses,
        ["i_a", "baseline_i_a", "i_max_a", "p_kw", "q_kvar"],
    )
    v_min[:, 0] = v_max[:, 0] = np.nan
    return Network(
        phases_name="poles" if result.wires else "phases",
        buses=buses,
        parent=parent,
        periods=periods,
        voltage=v,
        baseline_voltage=v_before,
        lowest_phase=v - below,
        highest_phase=v + above,
        phases=grids(result.voltages, numbers, "bus", buses, PHASE_COLUMNS),
        distance_km=km,
        distance_ohm=ohm,
        v_min=lowest(v_min),
        v_max=highest(v_max),
        current=i,
        baseline_current=i_before,
        rating=highest(rating),
        peak_kva=highest(np.hypot(p, q)),
        geography=_geography(result, buses, parent),
    )


def grids(
    table: pd.DataFrame, periods: pd.Series, key: str, names: list[str], columns: list[str]
) -> Floats:
    """Each column by period and name; nan where the table has no such row."""
    row = pd.Index(periods).get_indexer(table["period"])
    place = pd.Index(names).get_indexer(table[key])
    known = (row >= 0) & (place >= 0)
    values = np.full((len(columns), len(periods), len(names)), np.nan)
    for grid, column in zip(values, columns, strict=True):
        grid[row[known], place[known]] = table[column].to_numpy(float)[known]
    return values


def lowest(values: Floats, axis: int = 0) -> Any:
    """Take the minimum, passing over periods with no power flow, which hold nan."""
    return np.fmin.reduce(values, axis=axis)


def highest(values: Floats, axis: int = 0) -> Any:
    return np.fmax.reduce(values, axis=axis)


def _geography(result: Result, buses: list[str], parent: list[int]) -> Geography | None:
    placed = result.bus_positions.drop_duplicates("bus").set_index("bus")
    points = placed.reindex(buses)[["x", "y"]].to_numpy(float)
    return geography_of(buses, parent, points, result.coordinates == "longitude and latitude")


def _tree(branches: pd.DataFrame) -> tuple[list[str], list[int]]:
    first = branches.drop_duplicates("to_bus")
    fed = first["to_bus"].tolist()
    children: dict[str, list[str]] = {}
    for above, below in zip(first["from_bus"].tolist(), fed, strict=True):
        children.setdefault(above, []).append(below)
    buses: list[str] = []
    parent: list[int] = []
    waiting = [(root, -1) for root in children.keys() - set(fed)][:1]
    while waiting:
        name, above_index = waiting.pop()
        waiting += [(below, len(buses)) for below in reversed(children.get(name, []))]
        buses.append(name)
        parent.append(above_index)
    if len(buses) != len(fed) + 1:
        raise InputError("the branches do not form one tree", "branches.csv")
    return buses, parent
