"""A plan and its feeder as GeoJSON."""

import numpy as np

from pvsize.core.result import Result
from pvsize.outputs.geojson import geojson_text
from pvsize.reports.plan_sections.network import highest, lowest, network_of


def plan_geojson(result: Result) -> str | None:
    """Each row of plan.csv as a point, and each branch's extremes. None without coordinates."""
    network = network_of(result) if result.coordinates else None
    if network is None or network.geography is None:
        return None
    current = highest(network.current)
    columns = {
        "peak_i_a": current.round(2),
        "peak_loading_percent": (100 * current / network.rating).round(2),
        "lowest_v_pu": lowest(network.voltage).round(5),
        "highest_v_pu": highest(network.voltage).round(5),
    }
    rows = np.column_stack([*columns.values()]).tolist()
    branches = {
        bus: dict(zip(columns, row, strict=True))
        for bus, row in zip(network.buses, rows, strict=True)
    }
    units = [(row["bus"], row) for row in result.plan.to_dict("records")]
    return geojson_text(network.geography, units, branches)
