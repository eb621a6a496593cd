"""Every long step obeys the run's deadline. The clock is a stand-in, so nothing here is timed."""

from dataclasses import replace

import numpy as np
import pytest

from pvsize.core.deadline import deadline_of, out_of_time, was_cut_short
from pvsize.core.monitor import Monitor
from pvsize.planning import steps
from pvsize.planning.year import parts
from pvsize.solvers import siting
from pvsize.solvers.continuous.ac_opf import solve_exact
from pvsize.solvers.continuous.reduced import solution
from pvsize.solvers.continuous.socp import relax
from pvsize.solvers.heuristics.first_plan import first_plan
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.tree import search
from tests.solvers.trees import random_study


class Clock:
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
    clock = Clock()
    monkeypatch.setattr(Monitor, "elapsed_s", property(lambda _: clock.read()))
    return clock


def study():
    return random_study(1, (), 9, solver={"time_limit_s": 100})


def test_a_step_that_would_end_too_late_is_refused_and_remembered(clock):
    with deadline_of(Monitor(100)):
        clock.now = 100
        assert not out_of_time(4) and not was_cut_short()
        assert out_of_time(6) and not out_of_time() and was_cut_short()
    assert not out_of_time(1e9)


def test_ctrl_c_leaves_two_seconds(clock):
    monitor = Monitor()
    with deadline_of(monitor):
        monitor._interrupt.set()
        assert not out_of_time(1.9)
        clock.now = 2.1
        assert out_of_time()


@pytest.mark.parametrize("step", ["clarabel", "reduced", "ipopt", "first plan"])
def test_a_step_stops_part_way_though_its_caller_gave_it_no_way_to(step, clock, monkeypatch):
    monkeypatch.setattr(solution, "FEWEST_CONES", 0 if step == "reduced" else np.inf)
    problem = Problem(study())
    program = problem.at_sites(Sites((3, 6)))
    run = {
        "clarabel": lambda: relax(program, problem.box).optimum,
        "reduced": lambda: solution.solve_reduced(program, lambda: False),
        "ipopt": lambda: solve_exact(program, program.lower.clip(0)),
        "first plan": lambda: first_plan(problem.study),
    }[step]
    assert run() is not None
    with deadline_of(Monitor(100)):
        clock.tick = 30
        assert run() is None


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
    clock.jump_before(monkeypatch, siting, "polish", to=106)
    result = steps.solve_study(study())
    assert result.verification.passed and result.units
    assert any("Ipopt did not confirm" in warning for warning in result.warnings)


def test_a_replay_that_runs_out_of_time_is_left_out(clock, monkeypatch):
    day = study()
    year = replace(day, profile=replace(day.profile, year=day.profile))
    assert steps.solve_study(year).replay is not None
    clock.jump_before(monkeypatch, parts, "operate", to=106)
    result = steps.solve_study(year)
    assert result.status == "optimal" and result.replay is None
    assert "needs a longer solver.time_limit_s" in result.warnings[-1]
