"""What in a feeder would mislead a planner, though every figure is right for the file as it is."""

import numpy as np

from pvsize.core.coded import Coded
from pvsize.core.study import Study
from pvsize.inputs.bundled import bundled_root
from pvsize.network.feeder import Feeder
from pvsize.network.power_flow import Readings

# No working feeder is this far out. ANSI C84.1's widest range ends at 0.87 pu.
_LOWEST_PU, _HIGHEST_PU = 0.87, 1.13
_HIGHEST_LOADING = 2.0  # of a main branch; a service transformer's guessed load often reaches it
_MAIN_BRANCH = 0.25  # of the largest current
_MOST_OVERLOADED = 0.2  # of the rated branches
_FEW = 3


def is_users_own(feeder: Feeder) -> bool:
    """The bundled test feeders have no ratings, and their plans are those of published studies."""
    if (path := feeder.files.get("feeder")) is None:
        return feeder.origin is not None
    return path.resolve().parent != bundled_root() / "feeders"


def missing_load(feeder: Feeder) -> list[Coded]:
    if feeder.nominal_load.any():
        return []
    message = (
        "the feeder has no load, so a plant can only export. If another file or a program adds "
        "the loads, put them in the feeder's own file"
    )
    return [Coded("no_load", message, "feeder")]


def unrated_lines(feeder: Feeder) -> list[Coded]:
    """Switches and other links with no impedance or no length do not count."""
    is_line = (feeder.r != 0) | (feeder.x != 0)
    if feeder.length_km is not None:
        is_line &= feeder.length_km != 0
    unrated = np.flatnonzero(is_line & ~np.isfinite(feeder.i_max))
    if not unrated.size:
        return []
    lines, nearest = int(is_line.sum()), feeder.branch_name(unrated[feeder.depth[unrated].argmin()])
    if unrated.size == 1:
        which, them = f"branch {nearest} has no rating", "it"
    elif unrated.size == lines:
        which, them = f"none of the {lines:,} branches has a rating", "them"
    else:
        which = f"{unrated.size:,} of {lines:,} branches, such as {nearest}, have no rating"
        them = "them"
    aside = "switches aside, " * bool((~is_line & ~np.isfinite(feeder.i_max))[1:].any())
    message = (
        f"{aside}{which}, so nothing keeps a plant or a load from overloading {them}. Give "
        "ratings in the feeder's file, or under feeder.ratings"
    )
    return [Coded("unrated_lines", message, f"branch {nearest}")]


def implausible_base_case(study: Study, unbuilt: Readings) -> list[Coded]:
    """`unbuilt` is the feeder with nothing built. Wider limits in the scenario are respected."""
    feeder, solved = study.feeder, unbuilt.converged
    if not solved.any():
        return []
    low, high = unbuilt.v_low[solved].min(axis=0), unbuilt.v_high[solved].max(axis=0)
    current = unbuilt.current[solved].max(axis=0)
    loading, rated = current / feeder.i_max, np.isfinite(feeder.i_max).sum()
    main = np.where(current >= _MAIN_BRANCH * current[1:].max(), loading, 0)
    too_low = np.where(low < np.minimum(study.v_min, _LOWEST_PU), low, np.inf)
    too_high = np.where(high > np.maximum(study.v_max, _HIGHEST_PU), high, 0)
    check = "the voltage bases, the transformers' taps, and the units of loads and impedances"
    if too_low.min() < np.inf:
        place = f"bus {feeder.buses[too_low.argmin()]}"
        found = f"{place} falls to {too_low.min():.3f} pu"
    elif too_high.any():
        place = f"bus {feeder.buses[too_high.argmax()]}"
        found = f"{place} rises to {too_high.max():.3f} pu"
    else:
        check, overloaded = "the units of loads and ratings", int((loading > 1).sum())
        if main.max() > _HIGHEST_LOADING:
            place = f"branch {feeder.branch_name(int(main.argmax()))}"
            found = f"{place} carries {100 * main.max():,.0f} % of its rating"
        elif overloaded > max(_MOST_OVERLOADED * rated, _FEW):
            place = f"branch {feeder.branch_name(int(loading.argmax()))}"
            found = f"{overloaded:,} of {rated:,} rated branches are overloaded"
        else:
            return []
    message = (
        f"with nothing built, {found}. That is so far outside the limits that the model is "
        f"probably wrong: check {check} before you rely on any figure"
    )
    return [Coded("base_case_implausible", message, place)]
