"""One plant tried in the feeder's own circuit, with its controls acting.

A period depends on those before it only through the controls. So if two sizes came to a period with
the controls in one state, and left them in one state, a size between them need not be solved there
unless it may be near a limit.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvsize.checks.headroom import Headroom, Use
from pvsize.core.arrays import Complexes, Floats
from pvsize.core.hosting import LIMITS, HostingLimit
from pvsize.core.study import Study
from pvsize.core.volt_var import VoltVar
from pvsize.network.conditions import conditions_of
from pvsize.network.power_flow import Readings
from pvsize.simulation.simulator import CircuitRun, Simulator
from pvsize.solvers.hosting.plants import FAR_BELOW, Addition

POWER_FLOW = LIMITS.index("power_flow")

# The most by which a share of the headroom is taken to bulge above a straight line, midway between
# no plant and a size. A voltage that peaks at that size bulges by a quarter of its own share.
_BULGE = 0.25
_SURELY_HOLDS = 0.995
_ON_CURVE = 2e-5  # of a plant's size: how near its vars must come to its volt-var curve
_MOST_VAR_STEPS = 12  # where a tap's move and the vars chase each other, the last one stands
_PROBE = 0.5  # of a size: with the taps held, a plant of all of it may have no power flow
_SKIPPED = np.full(len(LIMITS), FAR_BELOW)  # the shares of a period that was not looked at
_VOLTAGES = np.linspace(0.4, 1.6, 1201)


class OutOfTime(Exception):
    """The time limit or Ctrl-C, between two power flows."""


class Outcome(NamedTuple):
    """Of one period."""

    controls: Floats  # after it, as `Simulator.controls` has them
    positions: bytes  # of the taps and switches alone
    shares: Floats  # of the headroom, by kind of limit
    uses: dict[HostingLimit, Use] | None = None  # None where the shares are only interpolated
    output: complex = 0j


class Trial(NamedTuple):
    """One size, through the periods in order."""

    outcomes: list[Outcome]
    shares: Floats  # by period and kind of limit; only one that was solved can be above 1
    is_whole: bool  # or else it ended before the last period, or skipped some

    @classmethod
    def of(cls, outcomes: list[Outcome], periods: int) -> "Trial":
        shares = np.array(
            [each.shares if each.uses else each.shares.clip(max=1) for each in outcomes]
        )
        return cls(outcomes, shares, int((shares[:, POWER_FLOW] >= 0).sum()) == periods)

    def covers(self, period: int) -> bool:
        return period < len(self.shares) and self.shares[period, POWER_FLOW] >= 0

    def share(self, limit: HostingLimit | None = None) -> float:
        """Of that kind of limit, or the largest of all. It is inf with no power flow."""
        return float(self.shares[:, kinds_of(limit)].max())

    def worst(self, limit: HostingLimit | None = None) -> tuple[int, HostingLimit]:
        """The period, and the kind of limit, with the largest share."""
        kinds = kinds_of(limit)
        period, kind = divmod(int(self.shares[:, kinds].argmax()), len(kinds))
        return period, LIMITS[kinds[kind]]

    def moves_as(self, other: "Trial") -> bool:
        """Whether the taps and switches stand the same in both, as far as both went."""
        pairs = zip(self.outcomes, other.outcomes, strict=False)
        return all(one.positions == another.positions for one, another in pairs)


def kinds_of(limit: HostingLimit | None) -> list[int]:
    return list(range(len(LIMITS))) if limit is None else [LIMITS.index(limit), POWER_FLOW]


_Key = tuple[int, bytes]  # a period, and the controls before it


class HostingCircuit:
    """`study` has the limits that must hold, and `unbuilt` is its run with nothing built."""

    def __init__(
        self, simulator: Simulator, study: Study, unbuilt: CircuitRun, must_stop: Callable[[], bool]
    ) -> None:
        self.simulator, self.study, self.must_stop = simulator, study, must_stop
        self.max_step = study.scenario.limits.max_voltage_change_pu
        self.periods, conditions = len(study.profile), conditions_of(study)
        self._headroom = [
            Headroom(conditions.during(period), unbuilt.during(period).readings)
            for period in np.arange(self.periods)[:, None]
        ]
        self.idle: dict[_Key, Outcome] = {}  # with no output, and so for every bus
        controls = simulator.start
        for period in range(self.periods):
            outcome = self.judged(period, unbuilt.during(period))
            self.idle[period, controls.tobytes()], controls = outcome, outcome.controls
        self.nothing = Trial.of(list(self.idle.values()), self.periods)

    def solve(
        self, bus: int, period: int, controls: Floats, output: complex, frozen: bool = False
    ) -> CircuitRun:
        if self.must_stop():
            raise OutOfTime
        injection = np.zeros(len(self.study.feeder), complex)
        injection[bus] = output
        self.simulator.set_controls(controls)
        return self.simulator.solve(self.study.profile, period, injection, frozen)

    def judged(
        self, period: int, run: CircuitRun, output: complex = 0j, step: Floats | None = None
    ) -> Outcome:
        built = Readings._make(np.asarray(values)[None] for values in run.readings)
        uses = self._headroom[period].used(built, None if step is None else step[None])
        shares = np.array([uses[kind].share[0] if kind in uses else FAR_BELOW for kind in LIMITS])
        if self.max_step is not None and step is None:
            shares[LIMITS.index("voltage_change")] = 0
        return Outcome(run.controls, run.positions.tobytes(), shares, uses, output)

    def step_on_tripping(self, period: int, before: CircuitRun) -> Floats | None:
        """By bus, as a share of its limit."""
        if self.max_step is None or not before.converged:
            return None
        after = self.solve(0, period, before.controls, 0j, frozen=True)
        changes = (after.v_low - before.v_low, after.v_high - before.v_high)
        step = np.abs([*changes, after.v_mean - before.v_mean]).max(axis=0)
        return np.nan_to_num(step, nan=1.0) / self.max_step


class Trials:
    """Those of one plant at one bus. All of its searches share the periods that were solved.

    With `watched` periods, a short trial skips all others, and takes the controls to stand in them
    as they do with nothing built. Only a whole trial can bear that out.
    """

    def __init__(
        self, circuit: HostingCircuit, bus: int, addition: Addition, kvar_per_kw: Floats | int = 0
    ) -> None:
        self.circuit, self.bus, self.addition = circuit, bus, addition
        sign = -1 if addition.is_load else 1
        self.output: Complexes = np.multiply(sign * addition.shape, 1 + 1j * kvar_per_kw)
        self._solved: dict[_Key, dict[float, Outcome]] = defaultdict(dict)
        self._steepness: Floats | None = None
        self.watched: set[int] | None = None
        feeder = circuit.study.feeder
        # The rise in voltage for one per unit of vars. Each step towards the curve corrects it.
        self._reactance = max(feeder.sum_above(feeder.x)[bus], 1e-9) if addition.volt_var else 0.0

    def run(self, size: float, last: int | None = None, limit: HostingLimit | None = None) -> Trial:
        """Go as far as period `last`, and solve no more than it takes to see the limit fail."""
        kinds, sizes = kinds_of(limit), np.full(self.circuit.periods, size)
        if self.watched is not None and last is not None:
            self.watched.add(last)
        outcomes, doubts = self._walk(sizes, last, kinds)
        for rank, period in enumerate(sorted(doubts, key=lambda period: -doubts[period])):
            solved = [each.shares[kinds].max() for each in outcomes if each.uses]
            # The worst period is always solved, or a hump between two sizes would go unseen.
            is_worst = not rank and doubts[period] > max(solved, default=0)
            if max(solved, default=0) > 1 or not (is_worst or doubts[period] > _SURELY_HOLDS):
                break
            if not self._replace(outcomes, period, size):
                return self.run(size, last, limit)
        trial = Trial.of(outcomes, self.circuit.periods)
        if not trial.moves_as(self.circuit.nothing) and trial.share(limit) <= 1:
            self.watched = None
        elif self.watched is not None and trial.share(limit) > 1:
            self.watched.add(trial.worst(limit)[0])
        return trial

    def run_each(self, sizes: Floats, solves_all: bool) -> Trial:
        """With a size for each period. Every period that may fail is solved, or else all are."""
        outcomes, doubts = self._walk(sizes, None, kinds_of(None), ends_unsolved=False)
        for period, share in doubts.items():
            is_due = solves_all or share > _SURELY_HOLDS
            if is_due and not self._replace(outcomes, period, sizes[period]):
                return self.run_each(sizes, solves_all)
        return Trial.of(outcomes, self.circuit.periods)

    def steepness(self, size: float) -> Floats:
        """By period, the headroom of a voltage that one per unit of size uses with the taps held.

        It is measured once, with a part of this size, where the output is highest.
        """
        circuit, output = self.circuit, np.abs(self.output)
        if self._steepness is None:
            period, size = int(output.argmax()), _PROBE * size
            controls = circuit.nothing.outcomes[period].controls
            run = circuit.solve(self.bus, period, controls, size * self.output[period], True)
            shares = circuit.judged(period, run).shares
            used = max(shares[LIMITS.index(kind)] for kind in ("v_max", "v_min"))
            self._steepness = used / size * output / output[period]
        return self._steepness

    def learn(self, size: float, trial: Trial) -> None:
        """Take a run that was made elsewhere as one of these trials."""
        for period, outcome in enumerate(trial.outcomes):
            if self.output[period]:
                key = period, self._controls_before(trial.outcomes, period).tobytes()
                self._solved[key].setdefault(size, outcome)

    def _walk(
        self, sizes: Floats, last: int | None, kinds: list[int], ends_unsolved: bool = True
    ) -> tuple[list[Outcome], dict[int, float]]:
        """Return the outcomes, and the most that each interpolated period's share may be."""
        outcomes, doubts = list[Outcome](), {}
        for period, size in enumerate((sizes * (self.output != 0)).tolist()):
            controls = self._controls_before(outcomes, period)
            known = self._known((period, controls.tobytes()))
            if size in known:
                outcomes.append(known[size])
            elif between := _interpolated(known, size):
                outcomes.append(between[0])
                doubts[period] = between[0].shares[kinds].max() + between[1]
            elif last is not None and period > last:
                break
            elif last is None or self.watched is None or period in self.watched or 0 not in known:
                outcomes.append(self._solve(period, controls, size))
            else:
                outcomes.append(known[0]._replace(shares=_SKIPPED, uses=None))
            if ends_unsolved and outcomes[-1].shares[POWER_FLOW] > 1:
                break
        return outcomes, doubts

    def _replace(self, outcomes: list[Outcome], period: int, size: float) -> bool:
        """Solve an interpolated period. Return whether the controls did as was expected."""
        expected = outcomes[period].controls
        outcomes[period] = self._solve(period, self._controls_before(outcomes, period), float(size))
        return np.array_equal(outcomes[period].controls, expected)

    def _controls_before(self, outcomes: list[Outcome], period: int) -> Floats:
        return outcomes[period - 1].controls if period else self.circuit.simulator.start

    def _known(self, key: _Key) -> dict[float, Outcome]:
        if key in self.circuit.idle:
            self._solved[key][0.0] = self.circuit.idle[key]
        return self._solved[key]

    def _solve(self, period: int, controls: Floats, size: float) -> Outcome:
        circuit, key, output = (
            self.circuit,
            (period, controls.tobytes()),
            size * self.output[period],
        )
        if size and self.addition.volt_var:
            run, output = self._on_curve(self.addition.volt_var, period, controls, size)
        else:
            run = circuit.solve(self.bus, period, controls, output)
        step = circuit.step_on_tripping(period, run) if size else None
        outcome = self._solved[key][size] = circuit.judged(period, run, output, step)
        if not size:
            circuit.idle[key] = outcome
        return outcome

    def _on_curve(
        self, curve: VoltVar, period: int, controls: Floats, size: float
    ) -> tuple[CircuitRun, complex]:
        """An inverter is quicker than a regulator, so it first settles with the controls held."""
        solar = self.addition.shape[period]
        outputs, output = size * curve.output(solar, _VOLTAGES), complex(size * solar)
        for frozen in (True, False) if controls.size else (False,):
            earlier = None
            for _ in range(_MOST_VAR_STEPS):
                run, fed = self.circuit.solve(self.bus, period, controls, output, frozen), output
                voltage = float(run.v_mean[self.bus])
                if not run.converged or abs(size * curve.output(solar, voltage) - fed) <= (
                    _ON_CURVE * size
                ):
                    break
                if earlier and earlier[2] == run.positions.tobytes() and earlier[1] != fed.imag:
                    slope = (voltage - earlier[0]) / (fed.imag - earlier[1])
                    self._reactance = slope if slope > 0 else self._reactance
                earlier = voltage, fed.imag, run.positions.tobytes()
                mismatch = _VOLTAGES - voltage - self._reactance * (outputs.imag - fed.imag)
                output = complex(size * curve.output(solar, np.interp(0, mismatch, _VOLTAGES)))
        return run, fed


def _interpolated(known: dict[float, Outcome], size: float) -> tuple[Outcome, float] | None:
    """Return the outcome between two sizes that move the controls alike, and its uncertainty."""
    low = max((each for each in known if each < size), default=None)
    high = min((each for each in known if each > size), default=None)
    if low is None or high is None:
        return None
    below, above = known[low], known[high]
    is_solved = max(below.shares[POWER_FLOW], above.shares[POWER_FLOW]) <= 1
    if not is_solved or below.controls.tobytes() != above.controls.tobytes():
        return None
    shares = below.shares + (above.shares - below.shares) * (size - low) / (high - low)
    bulge = 4 * _BULGE * (size - low) * (high - size) / high**2
    return Outcome(below.controls, below.positions, shares), bulge
