"""Local search for MPPT plans on the power flow, which has no fictitious losses to mislead it.

Under MPPT the sizes fix every output, so one vectorised power flow prices a whole neighbourhood.
Each trial is scaled until it meets its first limit, because a loose relaxation shows that the
optimum lies on one.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pvsize.checks.network_limits import network_excess
from pvsize.core.arrays import Floats
from pvsize.core.plan import Plan
from pvsize.devices.registry import PV
from pvsize.network.conditions import conditions_of
from pvsize.solvers.heuristics.headroom import largest_share_used, rough_flow, scale_to_limit
from pvsize.solvers.program.problem import Problem
from pvsize.solvers.program.sites import Sites
from pvsize.solvers.search.incumbents import Candidate, Incumbents

# Trials are scaled to their limits in the periods with the most sun for their load. More periods
# lose fewer trials to a limit elsewhere, and slow each one.
_CRITICAL_PERIODS = 2
# Trials land on a limit only as closely as the secant steps get; Ipopt removes the rest.
_NEARLY_WITHIN = 1e-5
_CELLS_AT_ONCE = 200_000  # fewer cost Python's overhead, and more cost memory
# The work allowed, in trials times buses times periods. It takes several seconds.
_EFFORT = 2e7
_SHIFTS = (1.0, 0.5, 0.25, 0.1, 0.03)  # shares of a plant; finer moves are left to Ipopt
_RANDOM_STARTS = 12  # more would escape more local optima, at one descent each
_FINALISTS = 3  # site sets tried beyond the number wanted; each costs an AC OPF


def mppt_descents(incumbents: Incumbents) -> Iterator[Candidate]:
    """Yield the best local optima under MPPT, from the incumbent and from seeded random sites."""
    problem, best, siting = incumbents.problem, incumbents.best, incumbents.problem.study.pv
    if PV.is_curtailable(problem.study):
        return
    starts = [] if best is None else [best.plan.pv.size]
    capacity = starts[0].sum() if starts else 0.0
    capacity = capacity or float(conditions_of(problem.study).net_load.real.sum(axis=1).mean())
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_STARTS):
        order = np.argsort(-(rng.random(len(siting.allowed)) + siting.allowed + siting.required))
        chosen = np.isin(np.arange(len(order)), order[: siting.max_units]) & siting.allowed
        starts.append(chosen * abs(capacity) / max(chosen.sum(), 1))
    search = _Descents(problem, incumbents.monitor.must_stop)
    for sizes in search.best_sizes(starts, _FINALISTS + incumbents.wanted):
        sites = (best.sites if best else Sites()).with_buses(0, np.flatnonzero(sizes))
        modules = np.floor(sizes / problem.module + 1e-6) if problem.has_modules else None
        start = problem.point_of(Plan.at_full_output(sizes, problem.study.solar))
        yield Candidate(sites, modules, start, is_near=True)


class _Descents:
    def __init__(self, problem: Problem, stop: Callable[[], bool]) -> None:
        self.problem, self.stop, self.study = problem, stop, problem.study
        self.solar, self.load = problem.solar, problem.conditions.net_load
        per_size = self.load.real.sum(axis=1) / np.maximum(self.solar, 1e-9)
        critical = np.argsort(per_size, kind="stable")[:_CRITICAL_PERIODS]
        self.critical = problem.conditions.during(critical)
        self.critical_solar = self.solar[critical]
        self.before = self.critical.flow()
        self.effort = 0.0
        self.found: dict[tuple[int, ...], tuple[float, Floats]] = {}

    def best_sizes(self, starts: list[Floats], count: int) -> list[Floats]:
        """Descend from each start, and return the sizes on the `count` best site sets seen."""
        explored: set[bytes] = set()  # a descent that joins an earlier one would repeat it
        for sizes in starts:
            objective, earlier = np.inf, explored.copy()
            while self.effort < _EFFORT and not self.stop():
                if (sites := (sizes > 0).tobytes()) in earlier:
                    break
                explored.add(sites)
                trials, objectives = self._priced(self._moves(sizes))
                least = float(objectives.min())
                if not least + 2e-7 * abs(least) < objective:
                    break
                sizes, objective = trials[objectives.argmin()], least
        return [sizes for _, sizes in sorted(self.found.values(), key=lambda each: each[0])[:count]]

    def _moves(self, sizes: Floats) -> Floats:
        """Return the trials that move one plant, shift capacity between two, or split one."""
        siting, built = self.study.pv, np.flatnonzero(sizes)
        free = np.flatnonzero(siting.allowed & (sizes == 0))
        has_spare = len(built) < siting.max_units
        moves = [
            (source, target, share)
            for source in built
            for targets, shares in ((built, _SHIFTS), (free, _SHIFTS[: 1 + 2 * has_spare]))
            for target in targets
            for share in shares
            if target != source and (share < 1 or not siting.required[source])
        ]
        most = int(_EFFORT / 8 / self.load.size) + 1
        moves = moves[:: len(moves) // most + 1]
        trials = np.tile(sizes, (len(moves) + 1, 1))
        for trial, (source, target, share) in zip(trials, moves, strict=False):
            trial[target] += share * sizes[source]
            trial[source] *= 1 - share
        return trials

    def _priced(self, trials: Floats) -> tuple[Floats, Floats]:
        """Scale the trials to their first limit, and return them with their objectives."""
        self.effort += len(trials) * self.load.size
        parts = np.array_split(
            trials, min(len(trials) * self.load.size // _CELLS_AT_ONCE + 1, len(trials))
        )
        trials = np.concatenate([self._at_first_limit(part) for part in parts])
        objectives = np.concatenate(
            [self._objective(part) for part in np.array_split(trials, len(parts))]
        )
        for sizes, objective in zip(trials, objectives.tolist(), strict=True):
            sites = tuple(np.flatnonzero(sizes).tolist())
            if objective < self.found.get(sites, (np.inf,))[0]:
                self.found[sites] = objective, sizes.copy()
        return trials, objectives

    def _at_first_limit(self, trials: Floats) -> Floats:
        siting = self.study.pv

        def scaled(factor: Floats) -> Floats:
            return (trials * factor[:, None]).clip(siting.min_size, siting.max_size) * (trials > 0)

        return scaled(
            scale_to_limit(lambda each: self._largest_share_used(scaled(each)), len(trials))
        )

    def _largest_share_used(self, sizes: Floats) -> Floats:
        """Return the largest share of any upper limit's headroom that each trial uses."""
        flow = rough_flow(self.critical, self.critical_solar[:, None] * sizes[:, None, :])
        shares = [
            largest_share_used(self.critical, self.before, flow).max(axis=1),
            sizes.sum(axis=1) / (self.study.pv.max_total or np.inf),
            self._investment(sizes) / (self.study.scenario.economics.budget or np.inf),
        ]
        return np.max(shares, axis=0)

    def _investment(self, sizes: Floats) -> Floats:
        return self.study.pv.investment(sizes).sum(axis=1)

    def _objective(self, sizes: Floats) -> Floats:
        """Return each trial's cost in the modelled periods, or inf if it violates a limit."""
        conditions, rates = self.problem.conditions, self.problem.rates
        flow = rough_flow(conditions, self.solar[:, None] * sizes[:, None, :])
        om = PV.om_per_kwh(self.study) * np.outer(sizes.sum(axis=1), self.solar)
        by_period = rates.operating_cost(flow.substation.real, flow.losses, om).objective
        objective = by_period.sum(axis=1)
        objective += rates.annuity * self._investment(sizes)
        objective += rates.demand_charge(flow.substation.real)
        outside = network_excess(conditions, flow, _NEARLY_WITHIN).any(axis=1)
        return np.where(outside, np.inf, objective)
