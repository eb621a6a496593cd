"""A hosting study, step by step."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pvsize.checks.existing import eased_limits, little_room, margin_of
from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.errors import InputError
from pvsize.core.hosting import BusCapacity, Hosting
from pvsize.core.keys.context import Context
from pvsize.core.monitor import Monitor
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import restated
from pvsize.devices.pv.siting import named_buses
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings
from pvsize.planning.assembly.doubts import implausible_base_case, unrated_lines
from pvsize.planning.assembly.provenance import provenance_of, warning_fields
from pvsize.planning.hosting.balanced import balanced_capacities
from pvsize.planning.hosting.confirming import confirmed, confirmed_without_trials
from pvsize.planning.hosting.options import HostingOptions
from pvsize.planning.hosting.trials import HostingCircuit
from pvsize.planning.year.chunks import eased_for_year
from pvsize.planning.year.violations import merged_violations
from pvsize.simulation.opening import has_circuit, open_simulator
from pvsize.simulation.simulator import Simulator
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.hosting.capacities import extreme_periods, stresses_of

_BUS_PERIODS = 100_000  # checked at once
_MOST_PLACES = 5  # of those that set capacities, that are looked at for a lack of room


def host_study(
    study: Study, options: HostingOptions | float, progress: ProgressCallback | None
) -> Hosting:
    """A number in place of the options is their `curtailed_share`."""
    if not isinstance(options, HostingOptions):
        options = HostingOptions(options)
    if options.load or options.volt_var:
        raise InputError("capacities for load and with volt-var are not available yet")
    curtailed_share = options.curtailed_share
    monitor = Monitor(study.scenario.solver.time_limit_s, progress)
    buses, year = _candidates(study), study.profile.whole
    if not year.solar.any():
        raise study.scenario._places.error(("profile",), "the sun never shines in this profile")
    monitor.report("the feeder with nothing built")
    if has_circuit(study.feeder):
        found = _in_circuit(study, buses, curtailed_share, monitor)
    else:
        found = _on_balanced_model(study, buses, curtailed_share, monitor)

    def dated(each: Any) -> Any:
        period = int(found.periods[each.period - 1])
        return each.model_copy(update={"period": period + 1, "when": year.label(period)})

    existing = tuple(map(dated, found.study.existing))
    return Hosting(
        name=study.scenario.name,
        buses=[dated(row) for row in found.rows],
        periods=len(found.periods),
        year_periods=len(year) if len(found.periods) < len(year) else None,
        power_factor=study.scenario.pv.min_power_factor,
        curtailed_share=curtailed_share,
        violations=[restated(dated(each)) for each in found.violations],
        existing_violations=eased_limits(replace(found.study, existing=existing)),
        confirmed_in=found.simulator.program if found.simulator else None,
        timing=monitor.timing,
        interrupted=monitor.interrupted,
        no_worse_margin=margin_of(study),
        **warning_fields(study, _cautions(found)),
        provenance=provenance_of(study),
        feeder=study.feeder,
    )


class _Found(NamedTuple):
    study: Study  # with its limits as they were eased
    periods: Ints  # of the year, which the rows and violations count among
    rows: list[BusCapacity]
    violations: list[Violation]
    extremes: Readings  # with nothing built, in periods that include the worst
    simulator: Simulator | None = None


def _cautions(found: _Found) -> list[Coded]:
    study, simulator = found.study, found.simulator
    setting = Counter((row.limit, row.where) for row in found.rows if not found.violations)
    limits = study.during(np.arange(len(found.extremes.converged)))  # the same in any periods
    cramped = (
        little_room(
            limits,
            found.extremes,
            [place],
            f"the capacity at {count:,} bus{'es' * (count > 1)}",
            simulator.dead_band if simulator else 0.0,
        )
        for place, count in setting.most_common(_MOST_PLACES)
    )
    return [
        *implausible_base_case(study, found.extremes),
        *islice(filter(None, cramped), 1),
        *unrated_lines(study.feeder),
        *(simulator.warnings if simulator else ()),
    ]


def _on_balanced_model(study: Study, buses: Ints, share: float, monitor: Monitor) -> _Found:
    year = study.over_whole_year()
    violations = _violations_unbuilt(year)
    if study.scenario.limits.existing_violations == "no_worse":
        existing = tuple(found for found in violations if found.limit != "power_flow")
        is_eased = existing or margin_of(study)
        year = replace(eased_for_year(study) if is_eased else year, existing=existing)
        violations = [found for found in violations if found.limit == "power_flow"]
    rows = _rows(year, buses, share, violations, monitor)
    extremes = conditions_of(year.during(_extremes(year))).flow().readings
    return _Found(year, np.arange(len(year.profile)), rows, violations, extremes)


def _in_circuit(study: Study, buses: Ints, share: float, monitor: Monitor) -> _Found:
    with open_simulator(study) as simulator:
        if simulator.is_balanced_model:
            found = _on_balanced_model(study, buses, share, monitor)
            return found if found.violations else _confirmed_as_found(simulator, found, monitor)
        periods, study = _periods_to_run(study)
        validator = CircuitValidator(simulator, study, given=True)
        violations, unbuilt = validator.unbuilt.assessment.violations, validator.unbuilt.flow.run
        rows = _rows(validator.model_at(validator.unbuilt), buses, share, violations, monitor)
        if violations:
            run = simulator.independent_run(study, validator.unbuilt.plan)
            is_so = bool(network_violations(validator.study, run.readings))
            rows = [row.model_copy(update={"confirmed": is_so}) for row in rows]
        else:
            circuit = HostingCircuit(simulator, validator.study, unbuilt, monitor.must_stop)
            with monitor.catching_interrupt():
                rows = confirmed(circuit, rows, share, monitor.report)
    return _Found(validator.study, periods, rows, violations, unbuilt.readings, simulator)


def _confirmed_as_found(simulator: Simulator, found: _Found, monitor: Monitor) -> _Found:
    """The balanced model has studied every period, so the circuit runs only those that matter."""
    periods = np.union1d(_extremes(found.study), [row.period - 1 for row in found.rows])

    def renumbered(each: Any, among: bool = False) -> Any:
        at = periods.searchsorted(each.period - 1) if among else periods[each.period - 1]
        return each.model_copy(update={"period": int(at) + 1})

    validator = CircuitValidator(simulator, found.study.during(periods), given=True)
    rows = [renumbered(row, among=True) for row in found.rows]
    if violations := validator.unbuilt.assessment.violations:
        rows = [_no_capacity(row.bus, violations, row) for row in rows]
    else:
        unbuilt = validator.unbuilt.flow.run
        circuit = HostingCircuit(simulator, validator.study, unbuilt, monitor.must_stop)
        with monitor.catching_interrupt():
            rows = confirmed_without_trials(circuit, rows, monitor.report)
    rows, violations = list(map(renumbered, rows)), list(map(renumbered, violations))
    return found._replace(rows=rows, violations=violations, simulator=simulator)


def _extremes(whole: Study) -> Ints:
    return extreme_periods(whole.solar, stresses_of(whole))


def _periods_to_run(study: Study) -> tuple[Ints, Study]:
    """A year is too slow to run in a circuit: its typical days and extreme periods stand for it."""
    typical, year = study.profile, study.profile.year
    if year is None:
        return np.arange(len(typical)), study
    whole = study.over_whole_year()
    index = {time: period for period, time in enumerate(zip(year.day, year.hour, strict=True))}
    kept = [index[time] for time in zip(typical.day, typical.hour, strict=True)]
    periods = np.union1d(kept, _extremes(whole))
    hours = np.bincount(kept, typical.daily_hours, len(year)).astype(float)
    return periods, replace(study, profile=replace(year, daily_hours=hours).during(periods))


def _rows(
    study: Study, buses: Ints, share: float, violations: list[Violation], monitor: Monitor
) -> list[BusCapacity]:
    if any(found.limit == "power_flow" for found in violations):
        return [_no_capacity(study.feeder.buses[bus], violations) for bus in buses]
    rows = balanced_capacities(study, buses, share, monitor.report)
    return [_no_capacity(row.bus, violations, row) for row in rows] if violations else rows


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
    parts = []
    for periods in study.batches(_BUS_PERIODS):
        part = study.during(periods)
        parts.append((periods, network_violations(part, conditions_of(part).flow())))
    return merged_violations(study.profile, parts)


def _no_capacity(
    bus: str, violations: list[Violation], otherwise: BusCapacity | None = None
) -> BusCapacity:
    """The smallest plant fails, whatever a larger one might cure. Other limits keep their own."""
    worst = violations[0]
    zeros = ["capacity", "with_power_factor", "with_curtailment", *(v.limit for v in violations)]
    cause = worst.model_dump(include={"limit", "where", "period"})
    known = otherwise.model_dump() if otherwise else {"bus": bus}
    return BusCapacity(**known | cause | {f"{name}_kw": 0 for name in zeros})
