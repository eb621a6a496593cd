"""Every long step obeys the run's clock. Time is a stand-in, so nothing here is timed."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import pvsize
from pvsize.core.clock import NO_LIMIT, Clock
from pvsize.core.tuning import Tuning
from pvsize.experiments.sweep.key import run_key
from pvsize.planning import steps
from pvsize.planning.year import parts
from pvsize.solvers import conclusion, siting
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.reduced import solution
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.tree import search
from tests.solvers.trees import random_study


class FakeTime:
    now = tick = 0.0  # seconds, and what each reading adds to them

    def read(self):
        self.now += self.tick
        return self.now

    def jump_before(self, monkeypatch, module, name, to):
        function = getattr(module, name)

        def late(*arguments, **keywords):
            self.now = to
            return function(*arguments, **keywords)

        monkeypatch.setattr(module, name, late)


@pytest.fixture
def clock(monkeypatch):
    clock = FakeTime()
    monkeypatch.setattr(Clock, "elapsed_s", property(lambda _: clock.read()))
    return clock


def study():
    return random_study(1, (), 9, solver={"time_limit_s": 100})


def test_a_step_that_would_end_too_late_is_refused_and_remembered(clock):
    run = Clock(100)
    clock.now = 99
    assert not run.must_stop(5) and not run.was_cut_short
    assert run.must_stop(7) and run.must_stop() and run.was_cut_short
    assert not run.overtime().must_stop(5)


def test_ctrl_c_leaves_two_seconds(clock):
    run = Clock()
    with run.catching_interrupt():
        signal.raise_signal(signal.SIGINT)
    after = run.overtime()
    assert run.must_stop() and not after.must_stop(1.9)
    clock.now = 2.1
    assert after.must_stop()


@pytest.mark.parametrize("step", ["clarabel", "reduced", "ipopt", "first plan"])
def test_a_step_stops_part_way(step, clock):
    tuning = Tuning(reduced_from_cones=0 if step == "reduced" else np.inf)
    problem = Problem(replace(study(), tuning=tuning))
    program = problem.at_sites(Sites((3, 6)))
    run = {
        "clarabel": lambda timed: relax(program, problem.box, timed).optimum,
        "reduced": lambda timed: solution.solve_reduced(program, timed),
        "ipopt": lambda timed: solve_exact(program, program.lower.clip(0), clock=timed),
        "first plan": lambda timed: first_plan(problem.study, timed),
    }[step]
    assert run(NO_LIMIT) is not None
    clock.tick = 30
    assert run(Clock(100)) is None


def without_times(result):
    return result.model_dump(exclude={"timing": True, "search": {"incumbents"}})


@pytest.mark.parametrize("features", [(), ("mppt",), ("paid_export", "storage")])
def test_a_run_that_was_not_cut_short_is_the_same_on_a_slow_machine(features, clock):
    solver = {"time_limit_s": 1e9, "effort": 0.002}
    day = random_study(1, features, 6, beta=0, pv={"max_kw": 5000}, solver=solver)
    year = replace(day, profile=replace(day.profile, year=day.profile))
    quick = steps.solve_study(year)
    clock.tick = 100
    slow = steps.solve_study(year)
    assert slow.timing.total_s > 1000 and not slow.timing.cut_short and slow.replay is not None
    assert without_times(slow) == without_times(quick)


@pytest.mark.parametrize(
    ("keys", "effort"),
    [({}, 1), ({"time_limit_s": 600}, "unlimited"), ({"time_limit_s": 600, "effort": 1}, 1)],
)
def test_the_effort_is_explicit_in_the_stored_scenario_and_in_the_sweep_key(keys, effort):
    stated, default = random_study(1, solver=keys), random_study(1)
    stored = steps.solve_study(stated).provenance["scenario"]
    assert stored["solver"]["effort"] == pvsize.load_scenario(stored).solver.effort == effort
    assert (run_key(stated) == run_key(default)) == (effort == 1)


def test_a_limit_that_passes_in_the_site_bound_keeps_the_relaxations_bound(clock, monkeypatch):
    best = steps.solve_study(study()).cost.objective
    clock.jump_before(monkeypatch, search, "bound_sites", to=101)
    result = steps.solve_study(study())
    assert (result.status, result.search.stopped_by) == ("feasible", "time limit")
    assert 0.99 * best < result.bound.lower <= best
    assert result.binding  # Ipopt still had its turn


def test_the_model_is_not_built_if_the_first_plan_took_most_of_the_time(clock, monkeypatch):
    clock.jump_before(monkeypatch, siting, "first_plan", to=60)
    monkeypatch.delattr(siting, "Problem")
    result = steps.solve_study(study())
    assert (result.status, result.search.stopped_by) == ("feasible", "time limit")
    assert result.verification.passed and result.units and result.bound.lower is None


def test_a_plan_that_ipopt_has_no_time_for_is_kept(clock, monkeypatch):
    clock.jump_before(monkeypatch, conclusion, "polish", to=106)
    result = steps.solve_study(study())
    assert result.verification.passed and result.units
    assert any("Ipopt did not confirm" in warning for warning in result.warnings)


def test_a_replay_that_runs_out_of_time_is_left_out(clock, monkeypatch):
    day = study()
    year = replace(day, profile=replace(day.profile, year=day.profile))
    assert steps.solve_study(year).replay is not None
    clock.jump_before(monkeypatch, parts, "operate", to=106)
    result = steps.solve_study(year)
    assert result.status == "optimal" and result.replay is None and result.timing.cut_short
    assert "needs a longer solver.time_limit_s" in result.warnings[-1]
