"""Figures by bus and branch as GeoJSON (RFC 7946), for a GIS or a web map."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pvsize.core.atomic import finite_or_none, map_values
from pvsize.core.result import Result
from pvsize.reports.geography import Geography
from pvsize.reports.plan_sections.network import highest, lowest, network_of

Properties = Mapping[str, Any]

# The RFC allows other coordinates than WGS 84 by arrangement. GDAL, and so QGIS, reads this older
# member, and then does not take them for degrees.
_NOT_ON_THE_GLOBE = {
    "description": "Coordinates are the feeder file's own x and y, not longitude and latitude.",
    "crs": {"type": "name", "properties": {"name": 'LOCAL_CS["Feeder file",UNIT["unknown",1]]'}},
}


def plan_geojson(result: Result) -> str | None:
    """Each row of plan.csv as a point, and each branch's extremes and upgrade."""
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
    for each in result.upgrades:
        fields = each.model_dump(include={"investment", "limit", "where", "first_year"})
        branches[each.to_bus] |= {"upgrade": each.option, **fields}
        bus = network.buses.index(each.to_bus)
        # A branch with no length, such as most transformers, has no line of its own.
        if (
            network.geography.points[[bus, max(network.parent[bus], 0)]]
            == network.geography.points[bus]
        ).all():
            units.append((each.to_bus, {"from_bus": each.from_bus, **branches[each.to_bus]}))
    return geojson_text(network.geography, units, branches)


def geojson_text(
    geography: Geography,
    points: Iterable[tuple[str, Properties]],
    branches: Mapping[str, Properties] | None = None,
) -> str:
    """A point for each entry of `points`, by bus name, then a line for each branch with a length.

    `branches` adds properties by the bus that a branch feeds. A point at a bus that has no
    coordinates names in `placed_at` the bus whose place it takes.
    """
    buses, places = geography.buses, geography.points.tolist()
    index = {name: bus for bus, name in enumerate(buses)}
    features = []
    for name, properties in points:
        bus = index[name]
        stand_in = buses[geography.placed_at[bus]]
        borrowed = {} if stand_in == name else {"placed_at": stand_in}
        features.append(_feature("Point", places[bus], {"bus": name, **properties, **borrowed}))
    for bus, above in enumerate(geography.parent):
        if bus and places[above] != places[bus]:
            ends = {"from_bus": buses[above], "to_bus": buses[bus]}
            figures = (branches or {}).get(buses[bus], {})
            features.append(
                _feature("LineString", [places[above], places[bus]], {**ends, **figures})
            )
    head = {"type": "FeatureCollection", **({} if geography.geographic else _NOT_ON_THE_GLOBE)}
    # A feature a line keeps the file small, and easy to compare.
    return json.dumps(head)[:-1] + ', "features": [\n' + ",\n".join(features) + "\n]}\n"


def _feature(kind: str, coordinates: list[Any], properties: Properties) -> str:
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    return json.dumps(map_values(feature, finite_or_none), ensure_ascii=False)
