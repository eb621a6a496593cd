"""A hosting study, step by step."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pvsize.checks.existing import eased_limits, margin_of
from pvsize.checks.network_limits import network_violations
from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.hosting import OF_ROOM, BusCapacity, Hosting
from pvsize.core.keys.context import Context
from pvsize.core.monitor import Monitor
from pvsize.core.progress import ProgressCallback
from pvsize.core.result import Violation
from pvsize.core.study import Study
from pvsize.core.violations import restated
from pvsize.core.volt_var import VoltVar
from pvsize.devices.pv.siting import named_buses
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings
from pvsize.planning.assembly.provenance import provenance_of, warning_fields
from pvsize.planning.hosting.balanced import Question, balanced_capacities
from pvsize.planning.hosting.cautions import hosting_cautions
from pvsize.planning.hosting.confirming import confirmed
from pvsize.planning.hosting.options import HostingOptions
from pvsize.planning.hosting.plain_net import (
    NearRatings,
    confirmed_near_ratings,
    is_near_a_rating,
)
from pvsize.planning.hosting.rows import no_capacity, within_reason
from pvsize.planning.hosting.trials import HostingCircuit
from pvsize.planning.year.chunks import eased_for_year
from pvsize.planning.year.violations import merged_violations
from pvsize.simulation.opening import has_circuit, open_simulator
from pvsize.simulation.simulator import Simulator
from pvsize.simulation.validator import CircuitValidator
from pvsize.solvers.hosting.capacities import extreme_periods, far_beyond, stresses_of
from pvsize.solvers.hosting.plants import Addition

_BUS_PERIODS = 100_000  # checked at once


def check_hosting(study: Study, options: HostingOptions) -> None:
    """Raise the InputError, if any, that the study would start with."""
    _candidates(study)
    _question(study, options)


def host_study(study: Study, options: HostingOptions, progress: ProgressCallback | None) -> Hosting:
    monitor = Monitor(study.scenario.solver.time_limit_s, progress)
    job = _Job(_question(study, options), _candidates(study), options.workers, monitor)
    monitor.report("the feeder with nothing built")
    found = (_in_circuit if has_circuit(study.feeder) else _on_balanced_model)(study, job)
    year, curve, far_kw = study.profile.whole, options.load_curve, _far_kw(study, found.rows)
    rows = [within_reason(row, far_kw, options.curtailed_share) for row in found.rows]
    cautions = hosting_cautions(found.study, rows, far_kw, found.extremes, found.simulator)
    if found.violations:
        cautions = [each for each in cautions if each.code not in OF_ROOM]
    if curve:
        cautions += [
            Coded(each.code, each.replace(str(curve.file), curve.file.name), curve.file.name)
            for each in curve.warnings
        ]

    def dated(each: Any) -> Any:
        period = int(found.periods[each.period - 1])
        return each.model_copy(update={"period": period + 1, "when": year.label(period)})

    existing = tuple(map(dated, found.study.existing))
    return Hosting(
        name=study.scenario.name,
        buses=[dated(row) for row in rows],
        capacity_of="load" if options.load else "pv",
        load_curve=curve.file.name if curve else None,
        volt_var=list(options.volt_var) if options.volt_var else None,
        far_kw=far_kw,
        periods=len(found.periods),
        year_periods=len(year) if len(found.periods) < len(year) else None,
        power_factor=1 if options.load else study.scenario.pv.min_power_factor,
        curtailed_share=options.curtailed_share,
        violations=[restated(dated(each)) for each in found.violations],
        existing_violations=eased_limits(replace(found.study, existing=existing)),
        confirmed_in=found.simulator.program if found.simulator else None,
        timing=monitor.timing,
        interrupted=monitor.interrupted,
        no_worse_margin=margin_of(study),
        **warning_fields(study, cautions),
        curves=list(study.profile.whole.records),
        provenance=provenance_of(study) | {"options": options.facts},
        feeder=study.feeder,
    )


class _Job(NamedTuple):
    question: Question  # on the whole year
    buses: Ints
    workers: int | None
    monitor: Monitor


class _Found(NamedTuple):
    study: Study  # with its limits as they were eased
    periods: Ints  # of the year, which the rows and violations count among
    rows: list[BusCapacity]
    violations: list[Violation]
    extremes: Readings  # with nothing built, in periods that include the worst
    simulator: Simulator | None = None


def _question(study: Study, options: HostingOptions) -> Question:
    whole, error = study.over_whole_year(), study.scenario._places.error
    if options.load:
        curve = options.load_curve
        shape = curve.during(whole.profile) if curve else np.ones(len(whole.profile))
        return Question(Addition(shape, is_load=True), options.curtailed_share, None)
    if not whole.solar.any():
        raise error(("profile",), "the sun never shines in this profile")
    if options.volt_var and study.feeder.kind != "ac":
        raise error(("feeder", "kind"), "a DC feeder has no reactive power, and so no volt-var")
    kva_per_kw = study.scenario.pv.inverter_kva_per_kw
    volt_var = VoltVar(options.volt_var, kva_per_kw) if options.volt_var else None
    return Question(Addition(whole.solar), options.curtailed_share, volt_var)


def _far_kw(study: Study, rows: list[BusCapacity]) -> float:
    base = study.feeder.base_kva
    found = [row for row in rows if row.confirmed is not False] or rows
    far = far_beyond(study, np.array([row.capacity_kw / base for row in found]))
    return float(f"{far * base:.6g}")


def _on_balanced_model(study: Study, job: _Job) -> _Found:
    year = study.over_whole_year()
    violations = _violations_unbuilt(year)
    if study.scenario.limits.existing_violations == "no_worse":
        existing = tuple(found for found in violations if found.limit != "power_flow")
        is_eased = existing or margin_of(study)
        year = replace(eased_for_year(study) if is_eased else year, existing=existing)
        violations = [found for found in violations if found.limit == "power_flow"]
    rows = _rows(year, job, violations, is_estimate=False)
    extremes = conditions_of(year.during(_extremes(year, job))).flow().readings
    return _Found(year, np.arange(len(year.profile)), rows, violations, extremes)


def _in_circuit(study: Study, job: _Job) -> _Found:
    with open_simulator(study) as simulator:
        if simulator.is_balanced_model:
            found = _on_balanced_model(study, job)
            return found if found.violations else _in_plain_net(simulator, found, job)
        periods, study = _periods_to_run(study, job)
        job, monitor = job._replace(question=job.question.during(periods)), job.monitor
        validator = CircuitValidator(simulator, study, given=True)
        violations, unbuilt = validator.unbuilt.assessment.violations, validator.unbuilt.flow.run
        rows = _rows(validator.model_at(validator.unbuilt), job, violations, is_estimate=True)
        if violations:
            run = simulator.independent_run(study, validator.unbuilt.plan)
            is_so = bool(network_violations(validator.study, run.readings))
            marks = {"confirmed": is_so, "others_confirmed": False}
            rows = [row.model_copy(update=marks) for row in rows]
        else:
            circuit = HostingCircuit(simulator, validator.study, unbuilt, monitor.must_stop)
            with monitor.catching_interrupt():
                rows = confirmed(circuit, job.question, rows, job.workers, monitor.report)
    return _Found(validator.study, periods, rows, violations, unbuilt.readings, simulator)


def _in_plain_net(simulator: Simulator, found: _Found, job: _Job) -> _Found:
    """The balanced model has studied every period, so the net runs only those that matter."""
    periods = np.union1d(_extremes(found.study, job), [row.period - 1 for row in found.rows])

    def renumbered(each: Any, among: bool = False) -> Any:
        at = periods.searchsorted(each.period - 1) if among else periods[each.period - 1]
        return each.model_copy(update={"period": int(at) + 1})

    study, question = found.study.during(periods), job.question.during(periods)
    rows = [renumbered(row, among=True) for row in found.rows]
    additions = [question.addition, *[question.with_volt_var] * bool(question.volt_var)]
    columns = [NearRatings(study, addition, rows) for addition in additions]
    if not (any(due.size for each in columns for due in each.periods) or is_near_a_rating(study)):
        return found
    validator, monitor = CircuitValidator(simulator, study, given=True), job.monitor
    if violations := validator.unbuilt.assessment.violations:
        rows = [no_capacity(row.bus, violations, row) for row in rows]
    else:
        unbuilt = validator.unbuilt.flow.run
        circuit = HostingCircuit(simulator, validator.study, unbuilt, monitor.must_stop)
        with monitor.catching_interrupt():
            rows = confirmed_near_ratings(circuit, columns, rows, monitor.report)
    rows, violations = list(map(renumbered, rows)), list(map(renumbered, violations))
    return found._replace(rows=rows, violations=violations, simulator=simulator)


def _extremes(whole: Study, job: _Job) -> Ints:
    return extreme_periods(job.question.addition.shape, stresses_of(whole))


def _periods_to_run(study: Study, job: _Job) -> tuple[Ints, Study]:
    """A year is too slow to run in a circuit: its typical days and extreme periods stand for it."""
    typical, year = study.profile, study.profile.year
    if year is None:
        return np.arange(len(typical)), study
    whole = study.over_whole_year()
    index = {time: period for period, time in enumerate(zip(year.day, year.hour, strict=True))}
    kept = [index[time] for time in zip(typical.day, typical.hour, strict=True)]
    periods = np.union1d(kept, _extremes(whole, job))
    hours = np.bincount(kept, typical.daily_hours, len(year)).astype(float)
    return periods, replace(study, profile=replace(year, daily_hours=hours).during(periods))


def _rows(
    study: Study, job: _Job, violations: list[Violation], is_estimate: bool
) -> list[BusCapacity]:
    if any(found.limit == "power_flow" for found in violations):
        return [no_capacity(study.feeder.buses[bus], violations) for bus in job.buses]
    rows = balanced_capacities(study, job.question, job.buses, job.monitor.report, is_estimate)
    return [no_capacity(row.bus, violations, row) for row in rows] if violations else rows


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
