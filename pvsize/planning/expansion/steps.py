"""The steps of a study with growth or upgrades.

The feeder is first run as it stands, year by year. Then come the plan of wires alone, and the plan
that was asked for. Each is searched on a few years, and checked and priced in all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pvsize.checks.assessment import assess
from pvsize.core.arrays import Ints
from pvsize.core.coded import Coded
from pvsize.core.monitor import Monitor
from pvsize.core.plan import Plan
from pvsize.core.result import VERIFIED, Result
from pvsize.core.study import Study
from pvsize.devices.registry import reinstalled
from pvsize.network.growth import over_years, spread_years
from pvsize.network.reinforcement import upgrades_of
from pvsize.planning.answers import Answer, answered, result_of, searching
from pvsize.planning.expansion.assembly import Planned, assembled, over_all_years
from pvsize.planning.expansion.in_circuit import mix_in_circuit
from pvsize.planning.expansion.unbuilt import AsItStands, as_it_stands
from pvsize.planning.expansion.years import life_of
from pvsize.simulation.opening import has_circuit
from pvsize.solvers.upgrades.questions import find_mix

# The first and the last year set the limits. With only one between them, the sizes are fitted to
# that year's curtailment, and the cost comes out about 0.1 % too low.
_FEWEST_YEARS = 4
_FOR_WIRES = 0.3  # of the time and the effort, where wires alone are only the comparison
_BEFORE_THE_YEARS = 0.75  # of the time left; the rest is for checking the other years
_SEARCH_GAP = 0.7  # of the gap asked for; the rest is for the error of representative years
_MOST_SEARCHES = 4  # each with more years than the last


def plan_ahead(study: Study, given: Plan | None, monitor: Monitor) -> Result:
    """Solve the study, or find the upgrades and the dispatch for the `given` devices."""
    with monitor.catching_interrupt():
        today = as_it_stands(study, monitor)
        study, wires = today.study, None
        if study.upgrades and (given is not None or study.has_sites):
            alone = study.with_nothing_allowed().with_keys("alternatives", count=1)
            alone = alone.with_keys("solver", effort=_FOR_WIRES * study.scenario.solver.most_effort)
            alone = replace(alone, profile=replace(alone.profile, year=None))
            with monitor.part(_FOR_WIRES, " for wires alone") as part:
                wires = _planned(alone, None, part, today, None)
        return assembled(_planned(study, given, monitor, today, wires), wires, today, monitor)


def _planned(
    study: Study, given: Plan | None, monitor: Monitor, today: AsItStands, wires: Planned | None
) -> Planned:
    """Search again with more years, if one of them fails or their error holds the gap open."""
    years = _first_years(study)
    known = upgrades_of(wires.study).chosen if wires and wires.life else None
    if wires and wires.life and has_circuit(study.feeder):
        years = wires.years
    earlier = None
    for attempt in range(1, _MOST_SEARCHES + 1):
        modelled = _modelled(study, years)
        own = given and reinstalled(modelled, given)
        with _answered(modelled, own, monitor, known, today) as answer:
            planned = _checked(answer, years, study, monitor)
            more = _more_years(planned, study)
            if earlier and not planned.life and not more and earlier.life:
                return earlier
            if not more or attempt == _MOST_SEARCHES or monitor.must_stop():
                return planned._replace(result=result_of(planned.answer, monitor))
            if planned.life:
                earlier = planned._replace(result=result_of(planned.answer, monitor))
        years = more
    raise AssertionError("the last search returns")


def _years_that_fit(study: Study, bus_periods: float) -> int:
    return int(min(bus_periods, 1e9) // (len(study.feeder) * len(study.profile)))


def _first_years(study: Study) -> list[int]:
    fitting = _years_that_fit(study, study.tuning.every_year_up_to_bus_periods)
    return spread_years(
        study, fitting if fitting >= study.scenario.economics.years else _FEWEST_YEARS
    )


def _modelled(study: Study, years: list[int]) -> Study:
    if not study.scenario.demand_grows:
        return study
    if len(years) < study.scenario.economics.years:
        study = study.with_keys("solver", gap=_SEARCH_GAP * study.scenario.solver.gap)
    return over_years(study, years)


@contextmanager
def _answered(
    study: Study, given: Plan | None, monitor: Monitor, known: Ints | None, today: AsItStands
) -> Iterator[Answer]:
    with monitor.part(_BEFORE_THE_YEARS if study.scenario.demand_grows else 1.0) as part:
        if study.upgrades is None:
            with answered(study, given, part) as answer:
                yield answer
        elif has_circuit(study.feeder):
            with mix_in_circuit(study, given, part, known, today.is_balanced_model) as answer:
                yield answer
        else:
            with searching(study, part) as own:
                found = find_mix(study, own, given, known)
            yield Answer(*found)


def _checked(answer: Answer, years: list[int], study: Study, monitor: Monitor) -> Planned:
    """Run the plan through every year, and withdraw any claim that those do not bear out."""
    outcome = answer.outcome
    if outcome.status not in VERIFIED or outcome.plan is None:
        return Planned(answer, years)
    if not (modelled := assess(answer.study, outcome.plan, given=True)).passed:
        return Planned(answer, years)
    life = life_of(answer, monitor.overtime())
    if failing := [run for run in life.runs if run.violations]:
        cause = Coded("later_year_fails", "the plan found fails in a year that its search left out")
        failed = replace(outcome, status="failed", cause=cause, violation=failing[0].violations[0])
        return Planned(
            answer._replace(outcome=failed), years, failing=[run.year for run in failing]
        )
    return over_all_years(Planned(answer, years, life), modelled.cost, study.scenario.solver.gap)


def _more_years(planned: Planned, study: Study) -> list[int]:
    """Return the years for another search, or none if that could not help."""
    if planned.failing:
        return sorted({*planned.years, *planned.failing})
    outcome, tuning = planned.answer.outcome, study.tuning
    if outcome.status not in VERIFIED or outcome.cause.code != "representative_years":
        return []
    is_circuit = has_circuit(study.feeder)
    most = tuning.large_circuit_from_bus_periods if is_circuit else tuning.slow_clarabel_from_cones
    more = spread_years(study, _years_that_fit(study, most))
    is_all = len(more) == study.scenario.economics.years
    return more if len(more) >= (1 + (not is_all)) * len(planned.years) else []
