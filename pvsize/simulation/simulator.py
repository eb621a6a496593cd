"""What every program's circuit offers: periods solved in order, with given injections."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, NamedTuple

import numpy as np

from pvsize.core.arrays import Bools, Complexes, Floats, Ints
from pvsize.core.coded import Coded
from pvsize.core.plan import Plan
from pvsize.core.study import Study
from pvsize.network.power_flow import Readings
from pvsize.network.profile import Profile

_WHOLE_RANGE_PU = 0.2  # of a regulator
_UNMEASURED = np.array(np.nan)


class CircuitRun(NamedTuple):
    """A circuit's state in per unit, by (period, bus) or by period; or in one period alone.

    A period with no solution holds nan.
    """

    v_low: Floats  # of a bus's lowest phase
    v_high: Floats
    current: Floats  # of a branch's most loaded phase, on the scale of `Feeder.i_max`
    substation: Complexes
    converged: Bools
    v_mean: Floats
    net_load: Complexes  # what the loads really draw, less what the existing plants give
    shunt: Complexes  # `Feeder.shunt`, with the capacitors as they are switched
    controls: Floats  # the state after the period, as `Simulator.controls` has it
    # Active powers by period, each measured at its own elements, so that their balance is a check:
    # substation + delivered + generated = consumed + lost. Only `independent_run` need have them.
    delivered: Floats = _UNMEASURED  # by the plan's units
    generated: Floats = _UNMEASURED  # by the existing plants and storage
    consumed: Floats = _UNMEASURED  # by the loads
    lost: Floats = _UNMEASURED  # in lines, transformers and shunts
    v_phases: np.ndarray = np.zeros(0)  # by bus and phase, with nan for an absent one; or empty
    is_marked: Bools = np.array(False)  # whether `controls` ends in a mark of the periods before

    @classmethod
    def of(cls, periods: Sequence[CircuitRun]) -> CircuitRun:
        return cls(*map(np.array, zip(*periods, strict=True)))

    @property
    def readings(self) -> Readings:
        return Readings(self.v_low, self.v_high, self.current, self.substation, self.converged)

    @property
    def positions(self) -> Floats:
        """The taps and switches alone, to see whether one has moved."""
        return self.controls[..., :-1] if self.is_marked.any() else self.controls

    def during(self, periods: Ints | int) -> CircuitRun:
        return CircuitRun._make(values[periods] for values in self)


class Simulator(ABC):
    """A circuit that is loaded once, and then run as often as needed.

    Controls have dead bands, so a period depends on those before it. `run` always starts from the
    same positions. To try several injections in one period, put `controls` back between `solve`s.

        with open_simulator(study) as simulator:
            unbuilt = simulator.run(study.profile)
            built = simulator.run(study.profile, plan.injection)
            violations = network_violations(study, built.readings)
    """

    program: ClassVar[str]  # as messages name it
    is_balanced_model = False  # whether the balanced model as stated is this very circuit

    def __init__(self, study: Study) -> None:
        self.feeder, self.spec = study.feeder, study.scenario.feeder
        self.start: Floats = np.zeros(0)  # the controls, as the user's model leaves them
        self.regulated = np.zeros(len(self.feeder), bool)  # the branches whose taps move
        self.dead_band = 0.0  # the widest of the regulators', in per unit
        self.switched_shunt = np.zeros(len(self.feeder))  # by bus, what its controls can switch
        self.has_hunted = False  # whether the controls ever failed to come to rest
        self.warnings: list[Coded] = []  # for the result; `independent_run` may add to them

    @property
    def behind_regulator(self) -> Bools:
        return self.feeder.sum_above(self.regulated.astype(float)) > 0.5

    @property
    def capacitor_reach(self) -> Floats:
        """By bus, the most that switching can move its voltage.

        That is twice the balanced figure, for the worst phase and for currents that grow with it.
        """
        feeder = self.feeder
        return 2 * feeder.sum_above(np.abs(feeder.x) * feeder.sum_below(self.switched_shunt))

    @property
    def control_reach(self) -> Floats:
        """By bus, the most that taps and capacitors together can move its voltage."""
        return _WHOLE_RANGE_PU * self.behind_regulator + self.capacitor_reach

    @property
    @abstractmethod
    def controls(self) -> Floats:
        """Where the taps and capacitor switches stand now, and all else that a period passes on."""

    @abstractmethod
    def set_controls(self, positions: Floats) -> None: ...

    def solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool = False
    ) -> CircuitRun:
        """One period, with `injection` by bus. The controls move on, unless they are `frozen`."""
        if (solved := self._solve(profile, period, injection, frozen)) is not None:
            return solved
        return self._unsolved(self.controls)

    def _unsolved(self, controls: Floats) -> CircuitRun:
        unknown = np.full(len(self.feeder), np.nan)
        return CircuitRun(
            unknown, unknown, unknown, np.array(np.nan, complex), np.array(False), unknown,
            unknown + 0j, unknown + 0j, controls,
        )  # fmt: skip

    @abstractmethod
    def _solve(
        self, profile: Profile, period: int, injection: Complexes, frozen: bool
    ) -> CircuitRun | None:
        """None if the power flow does not converge."""

    def run(
        self, profile: Profile, injection: Complexes | float = 0.0, start: Floats | None = None
    ) -> CircuitRun:
        """Every period in order, with `injection` by (period, bus), from `start` if given."""
        self.set_controls(self.start if start is None else start)
        fed = np.broadcast_to(np.asarray(injection, complex), (len(profile), len(self.feeder)))
        return CircuitRun.of([self.solve(profile, period, row) for period, row in enumerate(fed)])

    def independent_run(self, study: Study, plan: Plan) -> CircuitRun:
        """The last word on a plan: the study's periods as the user would run them.

        A program with a recipe of its own follows that from the user's files, and shares nothing
        with the trials.
        """
        with self.carrying(plan):
            return self.run(study.profile, plan.injection)

    def carrying(self, plan: Plan) -> AbstractContextManager[None]:
        """Meanwhile the injections are this plan's, for a circuit that wires its devices apart."""
        return nullcontext()

    def plants_level(self, profile: Profile, is_solar: bool) -> Floats:
        """By period, an existing plant's output as a share of what the model states."""
        kind = self.spec.existing_generation
        if kind == "solar" or (kind == "auto" and is_solar):
            return profile.solar
        return np.full(len(profile), float(kind != "ignore"))
