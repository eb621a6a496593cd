"""Ipopt behaves the same from cyipopt and from casadi."""

import signal
from importlib.util import find_spec

import numpy as np
import pytest

from pvsize import InputError
from pvsize.planning.steps import solve_study
from pvsize.solvers.continuous.ipopt import interface
from pvsize.solvers.continuous.ipopt.interface import (
    CHOICE_VARIABLE,
    PACKAGES,
    Bounds,
    Start,
    minimise,
)
from tests.solvers.trees import random_study

BOUNDS = Bounds(np.full(4, 1.0), np.full(4, 5.0), np.array([25, 40.0]), np.array([np.inf, 40]))
START = Start(np.array([1, 5, 5, 1.0]))


class Problem71:
    """From Hock and Schittkowski, and the example in Ipopt's manual."""

    def __init__(self, third_hessian=lambda: None):
        self.hessians, self.third_hessian = 0, third_hessian

    def objective(self, x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x):
        a, _, _, d = x
        return np.array([d * (a + x[:3].sum()), a * d, a * d + 1, a * x[:3].sum()])

    def constraints(self, x):
        return np.array([x.prod(), x @ x])

    def jacobianstructure(self):
        """The second row is listed twice, in halves."""
        return np.repeat([0, 1, 1], 4), np.tile(np.arange(4), 3)

    def jacobian(self, x):
        return np.concatenate([x.prod() / x, x, x])

    def hessianstructure(self):
        return np.tril_indices(4)

    def hessian(self, x, duals, weight):
        self.hessians += 1
        if self.hessians == 3:
            self.third_hessian()
        a, b, c, d = x
        own = np.array([[2 * d, 0, 0, 0], [d, 0, 0, 0], [d, 0, 0, 0], [2 * a + b + c, a, a, 0]])
        product = x.prod() / np.outer(x, x) * (1 - np.eye(4))
        return (weight * own + duals[0] * product + 2 * duals[1] * np.eye(4))[np.tril_indices(4)]


def use(name, monkeypatch):
    if not find_spec(name):
        pytest.skip(f"{name} is not installed")
    monkeypatch.setenv(CHOICE_VARIABLE, name)


@pytest.fixture(params=PACKAGES)
def package(request, monkeypatch, capfd):
    use(request.param, monkeypatch)
    yield
    assert capfd.readouterr() == ("", "")


def test_the_published_optimum_and_duals_that_are_slopes(package):
    problem = Problem71()
    optimum = minimise(problem, BOUNDS, START, {})
    assert optimum.x == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829], abs=1e-6)
    assert problem.hessians < 12
    for row, shift in enumerate(1e-3 * np.eye(2)):
        moved = Bounds(
            BOUNDS.lower, BOUNDS.upper, BOUNDS.row_lower + shift, BOUNDS.row_upper + shift
        )
        rise = problem.objective(minimise(problem, moved, START, {}).x) - problem.objective(
            optimum.x
        )
        assert optimum.row_duals[row] == pytest.approx(-rise / 1e-3, rel=1e-3)


def test_a_failure_gives_nothing(package):
    assert minimise(Problem71(), BOUNDS, START, {"max_iter": 2}) is None
    too_small = Bounds(BOUNDS.lower, BOUNDS.lower + 1, BOUNDS.row_lower, BOUNDS.row_upper)
    assert minimise(Problem71(), too_small, START, {}) is None


def test_a_stop_is_heard_within_an_iteration(package):
    problem = Problem71()
    assert minimise(problem, BOUNDS, START, {}, stop=lambda: problem.hessians >= 2) is None
    assert problem.hessians == 2


def test_ctrl_c_is_raised_within_an_iteration(package):
    problem = Problem71(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        minimise(problem, BOUNDS, START, {})
    assert problem.hessians == 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_that_only_notes_ctrl_c_lets_the_solve_finish_and_may_replace_itself(package):
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.SIG_IGN))
    try:
        assert minimise(Problem71(lambda: signal.raise_signal(signal.SIGINT)), BOUNDS, START, {})
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def test_a_fault_in_a_callback_is_not_taken_for_a_failed_solve(package):
    with pytest.raises(ZeroDivisionError):
        minimise(Problem71(lambda: 1 / 0), BOUNDS, START, {})
    with pytest.raises(ZeroDivisionError):
        minimise(Problem71(), BOUNDS, START, {}, stop=lambda: 1 / 0)
    for name in ("objective", "gradient", "constraints", "jacobian", "jacobianstructure"):
        broken = Problem71()
        setattr(broken, name, lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            minimise(broken, BOUNDS, START, {})


def test_an_options_file_in_the_working_folder_is_ignored(package, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    monkeypatch.chdir(tmp_path)
    assert minimise(Problem71(), BOUNDS, START, {})


@pytest.mark.parametrize(
    ("seed", "features"), [(2, ("physics", "inverter", "compensators")), (1, ("mppt",))]
)
def test_both_give_the_same_plan_and_shadow_prices(seed, features, monkeypatch):
    def solved(name):
        use(name, monkeypatch)
        return solve_study(random_study(seed, features, 6))

    first, second = map(solved, PACKAGES)
    prices = [{(b.limit, b.where): b.worth for b in each.binding} for each in (first, second)]
    assert any(prices[0].values())
    assert prices[1] == pytest.approx(prices[0], rel=1e-4, abs=1e-3)
    assert (second.status, second.warnings) == (first.status, first.warnings)
    assert second.cost.objective == pytest.approx(first.cost.objective, rel=1e-8)
    assert second.verification.max_mismatch_pu < 1e-8


def test_casadi_serves_where_cyipopt_is_missing_and_a_bad_choice_is_named(monkeypatch):
    monkeypatch.delenv(CHOICE_VARIABLE, raising=False)
    monkeypatch.setattr(interface, "find_spec", lambda name: name == "casadi")
    assert interface.ipopt_package() == "casadi"
    for choice, cause in (("cyipopt", "cyipopt is not installed"), ("x", "must be cyipopt or")):
        monkeypatch.setenv(CHOICE_VARIABLE, choice)
        with pytest.raises(InputError, match=f"{CHOICE_VARIABLE}: {cause}"):
            interface.ipopt_package()
    monkeypatch.delenv(CHOICE_VARIABLE)
    monkeypatch.setattr(interface, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install casadi"):
        interface.ipopt_package()
