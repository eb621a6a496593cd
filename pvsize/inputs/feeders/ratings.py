"""The ratings that the scenario scales or sets."""

import math
from dataclasses import replace

from pvsize.core.errors import InputError
from pvsize.core.keys.places import nearest, shown
from pvsize.inputs.scenario.feeder_spec import FeederSpec
from pvsize.network.feeder import Feeder


def apply_ratings(feeder: Feeder, spec: FeederSpec) -> Feeder:
    """`rating_scale` multiplies the file's ratings. One in `ratings` stands as it is written."""
    i_max = feeder.i_max * spec.rating_scale
    branches = branches_by_name(feeder) if spec.ratings else {}
    for name, rating in spec.ratings.items():
        branch = branches.get(name) or branches.get(name.casefold())
        if branch is None:
            match = nearest(name, branches)
            hint = f"did you mean {shown(match)}?" if match else "write one as FROM-TO"
            raise InputError(
                f"feeder.ratings names {shown(name)}, which is no branch in service; {hint}",
                feeder.files.get("feeder"),
            )
        amperes = rating.i_max_a or math.inf
        by_power = (rating.s_max_kva or math.inf) / feeder.base_kva
        i_max[branch] = min(amperes / feeder.base_amperes[branch], by_power)
    return replace(feeder, i_max=i_max)


def branches_by_name(feeder: Feeder) -> dict[str, int]:
    """By their buses, in either order, and by their elements' names in lower case."""
    branches = range(1, len(feeder))
    return {
        **{
            element.casefold(): branch for branch in branches for element in feeder.elements[branch]
        },
        **{f"{feeder.buses[b]}-{feeder.buses[feeder.parent[b]]}": b for b in branches},
        **{feeder.branch_name(branch): branch for branch in branches},
    }
