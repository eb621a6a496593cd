"""Supervise an external solver: verify its plans, keep its bound, and tell it when to stop."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice, takewhile

import numpy as np

from pvsize.core.arrays import Floats
from pvsize.core.coded import Coded
from pvsize.solvers.external.first_cuts import first_cuts
from pvsize.solvers.external.formulation import Cuts, Formulation
from pvsize.solvers.external.tangents import Tangents
from pvsize.solvers.heuristics.descent import moved_units
from pvsize.solvers.heuristics.rounding import rounded_sites
from pvsize.solvers.outcome import Proof
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents
from pvsize.solvers.tree.node import relax_node, root_node

# A loose cone holds part of the gap open. Once a search has done this much work, in relaxations
# times cones, it may stop short by this share of that part.
_LOOSE_SHARE, _LOOSE_EFFORT = 0.02, 30_000
# Moving units to neighbouring buses improves the start, at one relaxation a move. The effort is
# counted in cones solved, so that every run finds the same plan.
_MOVE_EFFORT, _MOST_MOVES = 8_000, 12
_POLL_S = 0.1  # shorter notices Ctrl-C sooner, but takes more time from the solver
# How long to wait for a solver that was asked to stop. It cannot respond during an LP.
_GRACE_S = 1.0


class SolverError(Exception):
    """A solver ended without an answer."""


class Supervisor:
    def __init__(self, incumbents: Incumbents, solver_name: str) -> None:
        self.incumbents = incumbents
        self.problem, self.monitor = incumbents.problem, incumbents.monitor
        self.solver_name = solver_name
        self.bound = -np.inf  # the solver's own
        self.sized: dict[tuple[Sites, bytes], Floats | None] = {}  # relaxed optima
        self._least_relaxed = np.inf  # the least relaxed optimum; no bound can pass it
        self._nodes = 0
        self._failure: Exception | None = None
        self._abandoned = False
        self._requests: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    @property
    def target(self) -> float:
        """The bound at which the solver may stop.

        That is the cutoff, unless a loose cone keeps the relaxation's optimum below it.
        """
        incumbents, ceiling = self.incumbents, self._least_relaxed
        if ceiling >= incumbents.cutoff:
            return incumbents.cutoff
        long_search = self.monitor.relaxations * len(self.problem.program.cones) > _LOOSE_EFFORT
        held_open = incumbents.threshold - ceiling if long_search and incumbents.best else 0.0
        return ceiling - max(incumbents.gap * abs(ceiling), _LOOSE_SHARE * held_open)

    def must_stop(self) -> bool:
        return self._abandoned or self._failure is not None or self.monitor.must_stop()

    def may_stop(self) -> bool:
        return self.must_stop() or self.bound >= self.target

    def note(self, bound: float, nodes: int | None = None) -> None:
        """Record the solver's bound, and its count of nodes since its current search began."""
        if self._abandoned:
            return
        self.bound = max(self.bound, bound)
        if nodes is not None:
            self.monitor.relaxations += nodes - self._nodes if nodes >= self._nodes else nodes
            self._nodes = nodes

    def count_relaxation(self) -> None:
        self.monitor.relaxations += not self._abandoned

    def take(self, x: Floats) -> Floats | None:
        """Size and verify the sites in a solver's solution, and return their SOCP optimum.

        The solver's thread waits while the supervising thread does the work. That keeps runs
        repeatable, and keeps Ipopt and the progress callback on the caller's thread.
        """
        sites, modules = self.problem.sites_of(x), self.problem.modules_of(x)
        done = threading.Event()

        def request() -> None:
            self.size(Candidate(sites, modules))
            done.set()

        self._requests.put(request)
        while not (done.wait(_POLL_S) or self._abandoned):
            pass
        return self.sized.get(_key(sites, modules))

    def size(self, candidate: Candidate) -> None:
        """Solve at a candidate's sites once, and remember the relaxed optimum."""
        problem, (sites, modules, *_) = self.problem, candidate
        if (key := _key(sites, modules)) in self.sized:
            return
        optimum = self.incumbents.attempt(candidate).optimum
        self.sized[key] = None if optimum is None else optimum.x
        if optimum is not None and (modules is not None or not problem.has_modules):
            self._least_relaxed = min(self._least_relaxed, problem.program.objective(optimum.x))

    def find_start(self) -> list[Floats]:
        """Look for a first plan. Return the root relaxation's solution and the plan's, if found.

        The root's bound is not passed on, so that the solver's proof is its own.
        """
        incumbents, root = self.incumbents, root_node(self.problem, place_all=False)
        if root is None or (relaxed := relax_node(incumbents, root)[1]) is None:
            return []
        most = min(_MOVE_EFFORT // len(self.problem.program.cones), _MOST_MOVES)
        moves = islice(moved_units(incumbents, farthest=1), most)
        moves_while_tight = takewhile(lambda _: not incumbents.loose_cones, moves)
        for candidate in chain(rounded_sites(incumbents, root, relaxed), moves_while_tight):
            if self.must_stop():
                break
            self.size(candidate)
        return [relaxed.optimum.x] + ([] if incumbents.best is None else [incumbents.best.x])

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Save any exception for later, as none may pass through a solver's native code."""
        try:
            yield
        except Exception as error:
            self._failure = self._failure or error

    def supervise(self, search: Callable[[], None]) -> Proof:
        """Run `search` on another thread, so that this one can show progress and handle Ctrl-C."""

        def work() -> None:
            with self.guard():
                search()
            self._requests.put(None)

        try:
            self.monitor.report("searching")
            if not self.monitor.must_stop():
                threading.Thread(target=work, name=self.solver_name, daemon=True).start()
                self._serve()
        finally:
            self._abandoned = True
        return self._proof()

    def _serve(self) -> None:
        """Serve the solver's requests until it ends, or has ignored a stop for too long."""
        monitor, deadline = self.monitor, np.inf
        while monitor.elapsed_s < deadline:
            with suppress(queue.Empty):
                if (request := self._requests.get(timeout=_POLL_S)) is None:
                    return
                request()
            monitor.report("searching", self.bound)
            if monitor.must_stop():
                deadline = min(deadline, monitor.elapsed_s + _GRACE_S)

    def _proof(self) -> Proof:
        incumbents, bound = self.incumbents, self.bound
        if bound >= incumbents.cutoff:
            return Proof(bound, "gap")
        if self._failure is not None:
            cause = str(self._failure) or type(self._failure).__name__
            return Proof(
                bound, "error", Coded("solver_failed", f"{self.solver_name} failed: {cause}")
            )
        if bound >= self.target:
            return Proof(bound, "effort")
        return Proof(bound, self.monitor.stop_reason if self.monitor.must_stop() else "exhausted")


Driver = Callable[[Supervisor, Formulation, Cuts | None], None]


def solve_with(
    driver: Driver,
    name: str,
    incumbents: Incumbents,
    plain: bool = False,
    points: Sequence[Floats] = (),
) -> Proof:
    """Run a solver's driver under a supervisor. Unless `plain`, it gets a start and first cuts.

    A caller that has its own start gives the `points` at which to cut.
    """
    supervisor = Supervisor(incumbents, name)
    points = [] if plain else [*points] or supervisor.find_start()

    def search() -> None:
        formulation = Formulation(incumbents.problem, plain)
        cuts = None if plain else first_cuts(Tangents(formulation), [*points])
        driver(supervisor, formulation, cuts)

    return supervisor.supervise(search)


def _key(sites: Sites, modules: Floats | None) -> tuple[Sites, bytes]:
    return sites, b"" if modules is None else modules.astype(int).tobytes()
