"""A hosting study, step by step."""

from dataclasses import replace

import numpy as np

from pvsize.checks.existing import eased_limits
from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Ints
from pvsize.core.context import Context
from pvsize.core.hosting import BusCapacity, Hosting
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Timing, Violation
from pvsize.core.study import Study
from pvsize.devices.pv.siting import named_buses
from pvsize.network.conditions import conditions_of
from pvsize.planning.assembly.provenance import input_warnings, provenance_of, without_folders
from pvsize.planning.hosting.balanced import balanced_capacities
from pvsize.planning.year.replay import eased_for_year
from pvsize.planning.year.violations import merged_violations
from pvsize.solvers.monitor import Monitor

_BUS_PERIODS = 100_000  # checked at once


def host_study(study: Study, curtailed_share: float, progress: ProgressCallback | None) -> Hosting:
    monitor = Monitor(study.scenario.solver.time_limit_s, progress)
    buses = _candidates(study)
    year = replace(study, profile=study.profile.year or study.profile)
    if not year.solar.any():
        raise study.scenario._places.error(("profile",), "the sun never shines in this profile")
    monitor.report("the feeder with nothing built")
    violations = _violations_unbuilt(year)
    if study.scenario.limits.existing_violations == "no_worse":
        existing = tuple(found for found in violations if found.limit != "power_flow")
        year = replace(eased_for_year(study) if existing else year, existing=existing)
        violations = [found for found in violations if found.limit == "power_flow"]
    if any(found.limit == "power_flow" for found in violations):
        rows = [_no_capacity(study.feeder.buses[bus], violations) for bus in buses]
    else:
        rows = balanced_capacities(year, buses, curtailed_share, monitor.report)
        if violations:
            rows = [_no_capacity(row.bus, violations, row) for row in rows]
    return Hosting(
        name=study.scenario.name,
        buses=rows,
        periods=len(year.profile),
        power_factor=study.scenario.pv.min_power_factor,
        curtailed_share=curtailed_share,
        violations=violations,
        existing_violations=eased_limits(year),
        timing=Timing(total_s=monitor.elapsed_s),
        warnings=[without_folders(study, warning) for warning in study.warnings],
        input_warnings=input_warnings(study),
        provenance=provenance_of(study),
        feeder=study.feeder,
    )


def _candidates(study: Study) -> Ints:
    context, sites = Context(study.scenario, study.feeder), study.scenario.pv.sites
    allowed = named_buses(context)[0]
    allowed[[study.feeder.index[name] for name in sites if sites[name].max_kw == 0]] = False
    if not allowed.any():
        raise context.error(
            ("pv", "candidates"), "no bus is a candidate, so there is none to study"
        )
    return np.flatnonzero(allowed)


def _violations_unbuilt(study: Study) -> list[Violation]:
    count, parts = len(study.profile), []
    for periods in np.array_split(np.arange(count), -(-count * len(study.feeder) // _BUS_PERIODS)):
        part = study.during(periods)
        parts.append((periods, network_violations(part, conditions_of(part).flow())))
    return merged_violations(study.profile, parts)


def _no_capacity(
    bus: str, violations: list[Violation], otherwise: BusCapacity | None = None
) -> BusCapacity:
    """The smallest plant fails, whatever a larger one might cure. Other limits keep their own."""
    worst = violations[0]
    zeros = ["capacity", "with_power_factor", "with_curtailment", *(v.limit for v in violations)]
    cause = worst.model_dump(include={"limit", "where", "period", "when"})
    known = otherwise.model_dump() if otherwise else {"bus": bus}
    return BusCapacity(**known | cause | {f"{name}_kw": 0 for name in zeros})
