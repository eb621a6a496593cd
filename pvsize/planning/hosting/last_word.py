"""A capacity is confirmed by the user's own recipe: their model, fresh, with that plant added."""

from collections.abc import Callable

import numpy as np

from pvsize.core.arrays import Complexes, Ints
from pvsize.core.coded import Coded
from pvsize.core.plan import Installation, Plan
from pvsize.planning.hosting.bracketing import NEGLIGIBLE_KW, Bracket
from pvsize.planning.hosting.trials import POWER_FLOW, HostingCircuit, OutOfTime, Trial, Trials

_NOISE = 0.01  # of a capacity; a correction by less is no disagreement worth a warning
_CLEARLY = 0.1  # of the headroom; more than two runs of one circuit can differ by
_SHORTFALL = 0.02  # of a plant's peak; a power flow's own error is far less


def fresh_run(
    circuit: HostingCircuit, bus: int, size: float, output: Complexes, periods: Ints | None = None
) -> Trial:
    """It shares no state with the trials. Only a circuit with no controls may skip `periods`."""
    if circuit.must_stop():
        raise OutOfTime
    study = circuit.study if periods is None else circuit.study.during(periods)
    periods = np.arange(circuit.periods) if periods is None else periods
    at_bus, peak = np.arange(len(study.feeder)) == bus, np.abs(output).max()
    plan = Plan({"pv": Installation(size * at_bus, np.outer(output[periods], at_bus))})
    run, outcomes = circuit.simulator.independent_run(study, plan), [*circuit.nothing.outcomes]
    for at, period in enumerate(periods.tolist()):
        outcomes[period] = circuit.judged(period, run.during(at), output[period])
        # A plant that gives less than it should, as on a dead bus, would keep every limit.
        if abs(output[period].real - run.delivered[at]) > _SHORTFALL * peak:
            outcomes[period].shares[POWER_FLOW] = np.inf
    return Trial.of(outcomes, circuit.periods)


class LastWord:
    """The fresh runs of one plant, beside its quick trials."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._circuit = trials, trials.circuit
        self._fresh = {0.0: trials.circuit.nothing}

    def check(self, size: float) -> Trial:
        """For the search: a size through all periods. Where the two runs differ, the trials'."""
        trials = self._trials
        # No plain run shows the step on tripping, and a volt-var curve's vars must be found first.
        is_plain = self._circuit.max_step is None and not trials.addition.volt_var
        if not is_plain and (own := trials.run(size)).share() > 1:
            return own
        if (fresh := self._run(size)).share() > 1 or not is_plain:
            return trials.run(size)
        trials.learn(size, fresh)
        return fresh

    def settled(self, found: Bracket, estimate: float) -> tuple[Bracket, bool]:
        """Return the bracket, lowered if its fresh run fails, and whether that is confirmed."""
        base, size = self._circuit.study.feeder.base_kva, found.low
        if (fresh := self._run(size)).share() > 1:
            found = lowered(self._circuit, self._run, size, fresh)
            if found.low < (1 - _NOISE) * size - NEGLIGIBLE_KW / base:
                self._warn(
                    f"fails with the {size * base:,.6g} kW that the quick trials found, so the "
                    "capacity there is lowered to what that run keeps"
                )
        elif (
            size < (larger := estimate / 2) and found.high < np.inf and self._may_be_too_low(found)
        ):
            fails = self._trials.run(larger).share() > 1 + _CLEARLY
            if fails and self._run(larger).share() <= 1:
                self._warn(
                    f"holds with {larger * base:,.6g} kW, which fails in the quick trials, so the "
                    "capacity there may be too low and is not confirmed"
                )
                return found, False
        return found, True

    def _may_be_too_low(self, found: Bracket) -> bool:
        """Trials that the fresh run has borne out at the capacity are beyond suspicion."""
        period, limit = found.cause
        if not found.low or limit in ("power_flow", "voltage_change"):
            return limit != "voltage_change"
        kinds = found.tried[found.high].shares[period] > 1
        own = self._trials.run(found.low, period).shares[period, kinds]
        return bool((own - self._run(found.low).shares[period, kinds] > _CLEARLY).any())

    def _run(self, size: float) -> Trial:
        trials = self._trials
        if size not in self._fresh:
            output = size * trials.output
            if trials.addition.volt_var:
                own = trials.run_each(np.full(len(output), size), solves_all=True)
                output = np.array([each.output for each in own.outcomes])
            self._fresh[size] = fresh_run(self._circuit, trials.bus, size, output)
        return self._fresh[size]

    def _warn(self, doubt: str) -> None:
        simulator, bus = self._circuit.simulator, self._circuit.study.feeder.buses[self._trials.bus]
        message = f"at bus {bus}, a fresh run in {simulator.program} {doubt}"
        simulator.warnings.append(Coded("trials_disagree", message, f"bus {bus}"))


def lowered(
    circuit: HostingCircuit, run: Callable[[float], Trial], size: float, failed: Trial
) -> Bracket:
    """The most that holds in these runs, below a size that fails in them."""
    negligible = NEGLIGIBLE_KW / circuit.study.feeder.base_kva
    found = Bracket(lambda size, _: run(size), (0.0, circuit.nothing), negligible)
    found.lower(size, failed)
    return found
