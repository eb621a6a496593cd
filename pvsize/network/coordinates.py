"""Clean the buses' coordinates, and tell longitude and latitude from those of a drawing."""

import numpy as np

from pvsize.core.arrays import Floats

# Small drawings also have small coordinates. No feeder is wider than the first figure, in
# degrees, and there is only sea within the second of longitude 0, latitude 0.
_WIDEST_DEGREES = 2.0
_SEA_DEGREES = 4.0
_PLACEHOLDER_SPANS = 10  # an origin this many times the feeder's width away stands for "unknown"


def settle_coordinates(points: Floats, geographic: bool | None) -> tuple[Floats | None, bool]:
    """Return the points as a Feeder keeps them, and whether they are longitude and latitude.

    `geographic` is None where the file does not say, and the values then decide.
    """
    points = np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)
    at_origin = (points == 0).all(axis=1)
    others = points[~at_origin & ~np.isnan(points[:, 0])]
    if not len(others):
        return None, False
    span, distance = np.ptp(others, axis=0).max(), np.abs(others).max(axis=1).min()
    if span and distance > _PLACEHOLDER_SPANS * span:
        points[at_origin] = np.nan
    known = points[~np.isnan(points[:, 0])]
    if geographic is None:
        is_local = np.ptp(known, axis=0).max() <= _WIDEST_DEGREES and distance > _SEA_DEGREES
        geographic = bool(is_local and (known != known.round(1)).any())
    if geographic and _is_on_globe(known):
        return points, True
    if geographic and _is_on_globe(known[:, ::-1]):  # latitude was written first
        return points[:, ::-1].copy(), True
    return points, False


def _is_on_globe(points: Floats) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())
