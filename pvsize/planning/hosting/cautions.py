"""What a reader must know before trusting a hosting study's figures, the gravest first."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pvsize.checks.existing import little_room, margin_of, places_on_margin
from pvsize.core.coded import Coded
from pvsize.core.hosting import BusCapacity
from pvsize.core.study import Study
from pvsize.network.power_flow import Readings
from pvsize.planning.assembly.doubts import implausible_base_case, unrated_lines
from pvsize.simulation.simulator import Simulator


def hosting_cautions(
    study: Study,
    rows: list[BusCapacity],
    far_kw: float,
    unbuilt: Readings,
    simulator: Simulator | None,
) -> list[Coded]:
    """`unbuilt` has periods that include the worst."""
    limits = study.during(np.arange(len(unbuilt.converged)))  # the same in any periods
    found = [row for row in rows if row.confirmed is not False] or rows
    setting = Counter((str(row.limit), row.where) for row in found)

    def subject(cramped: list[tuple[str, str]]) -> str:
        count, first = sum(setting[place] for place in cramped), setting[cramped[0]]
        several = f" by places with little room, and at {first:,} of them" * (first < count)
        return f"the capacity at {count:,} bus{'es' * (count > 1)} is set{several}"

    places = [place for place, _ in setting.most_common()]
    dead_band = simulator.dead_band if simulator else 0.0
    first, eased = (
        little_room(limits, unbuilt, places, subject, dead_band),
        places_on_margin(limits, unbuilt),
    )
    if not first and (cramped := [place for place in places if place in eased]):
        message = (
            f"{subject(cramped)} by {cramped[0][1]}, which is near or past its limit with "
            f"nothing built. Its room is what limits.no_worse_margin ({margin_of(study):g}) gives "
            "it, so the capacity rises and falls with that key"
        )
        first = Coded("margin_used", message, cramped[0][1])
    return [
        *filter(None, [first]),
        *implausible_base_case(study, unbuilt),
        *_of_today(study),
        *_far_beyond(found, far_kw),
        *unrated_lines(study.feeder),
        *sorted(simulator.warnings if simulator else ()),
    ]


def _of_today(study: Study) -> Iterator[Coded]:
    scenario = study.scenario
    if scenario.demand_grows:
        message = (
            "the capacities are for the first year's load: economics.demand_growth is not used"
        )
        yield Coded("unused_key", message, "economics.demand_growth")
    if study.upgrades is not None:
        message = "the capacities are for the feeder as it is today: none of its upgrades is built"
        yield Coded("unused_key", message, "upgrades")
    if scenario.limits.no_worse_margin and scenario.limits.existing_violations == "refuse":
        message = (
            "limits.no_worse_margin has no effect unless limits.existing_violations is no_worse"
        )
        yield Coded("unused_key", message, "limits.no_worse_margin")


def _far_beyond(rows: list[BusCapacity], far_kw: float) -> Iterator[Coded]:
    if beyond := [row.bus for row in rows if row.capacity_kw > far_kw]:
        buses = f"bus {beyond[0]}" + (f" and {len(beyond) - 1:,} more" if beyond[1:] else "")
        message = (
            f"the capacity at {buses} is over {far_kw:,.6g} kW, far beyond this feeder, so a limit "
            "near the substation is probably missing: set feeder.substation_kva, or rate the lines"
        )
        yield Coded("capacity_beyond_feeder", message, f"bus {beyond[0]}")
