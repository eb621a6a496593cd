"""The balanced model's rows, found again in the feeder's own circuit."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from pvsize.core.hosting import BusCapacity
from pvsize.planning.hosting.balanced import Question
from pvsize.planning.hosting.bracketing import NEGLIGIBLE_KW, Bracket
from pvsize.planning.hosting.last_word import LastWord
from pvsize.planning.hosting.neighbours import Neighbours
from pvsize.planning.hosting.other_columns import OtherColumns
from pvsize.planning.hosting.rows import AGREEMENT, UNLIMITED, with_capacity
from pvsize.planning.hosting.trials import HostingCircuit, Trials
from pvsize.planning.hosting.workers import share_out, worker_count
from pvsize.solvers.hosting.capacities import far_beyond

# Buses that follow each other along the feeder, and that one worker takes in turn. A longer run
# needs fewer trials, and a shorter one spreads a study that is cut short more evenly.
_RUN = (16, 40)
_RUNS = 16  # that there are at least, before they grow longer


def confirmed(
    circuit: HostingCircuit,
    question: Question,
    rows: list[BusCapacity],
    workers: int | None,
    report: Callable[[str], None],
) -> list[BusCapacity]:
    """Every capacity first, and then the other columns, for as long as the time limit allows.

    The runs of buses are shuffled, so that a part of them covers the whole feeder. They are the
    same for any number of workers, and so is the result.
    """
    rows = [row.model_copy(update={"confirmed": False, "others_confirmed": False}) for row in rows]
    count = -(-len(rows) // np.clip(len(rows) // _RUNS, *_RUN))
    runs = np.array_split(np.arange(len(rows)), count)
    runs = [runs[at] for at in np.random.default_rng(0).permutation(count)]
    base, caller, done = circuit.study.feeder.base_kva, threading.current_thread(), list[int]()

    def far() -> float:
        return far_beyond(circuit.study, np.array([row.capacity_kw / base for row in rows]))

    def progress() -> None:
        if threading.current_thread() is caller:
            is_later = len(done) >= len(rows)
            what, number = (
                ("capacities", "the other columns")[is_later],
                len(done) - len(rows) * is_later,
            )
            report(f"{what} in {circuit.simulator.program}: {number:,} of {len(rows):,}")

    def in_turn(
        finder: type[_Capacities | OtherColumns], far: float, run: list[int], own: HostingCircuit
    ) -> None:
        find = finder(own, question, far).of
        for at in run:
            progress()
            rows[at] = find(rows[at])
            done.append(at)

    workers = worker_count(circuit, len(rows), workers)
    for finder in (_Capacities, OtherColumns):
        tasks = [partial(in_turn, finder, far(), run.tolist()) for run in runs]
        share_out(circuit, tasks, workers, progress)
        if len(done) < len(rows):
            break
    return rows


class _Capacities:
    """For a run of neighbouring buses: the figures that a fresh run confirms."""

    def __init__(self, circuit: HostingCircuit, question: Question, far: float) -> None:
        self._circuit, self._question, self._most = circuit, question, UNLIMITED * far or np.inf
        self._base = circuit.study.feeder.base_kva
        self._at_unity, self._on_curve = Neighbours(circuit), Neighbours(circuit)

    def of(self, row: BusCapacity) -> BusCapacity:
        circuit, question, base = self._circuit, self._question, self._base
        bus = circuit.study.feeder.index[row.bus]
        trials = Trials(circuit, bus, question.addition)
        found, is_confirmed = self._search(trials, self._at_unity, row.capacity_kw / base)
        changes: dict = {}
        if row.with_volt_var_kw is not None:
            trials = Trials(circuit, bus, question.with_volt_var)
            on_curve, is_too = self._search(trials, self._on_curve, row.with_volt_var_kw / base)
            changes, is_confirmed = (
                {"with_volt_var_kw": on_curve.low * base},
                is_confirmed and is_too,
            )
        return with_capacity(row, found, base).model_copy(
            update=changes | {"confirmed": is_confirmed}
        )

    def _search(self, trials: Trials, others: Neighbours, estimate: float) -> tuple[Bracket, bool]:
        bus, last_word = trials.bus, LastWord(trials)
        lead, sampling = (
            others.lead(bus, estimate),
            others.sampling(trials, (1 + AGREEMENT) * estimate),
        )
        for is_still in (True, False) if lead.is_still else (False,):
            trials.watched = set() if is_still else None
            found = Bracket(trials.run, (0.0, self._circuit.nothing), NEGLIGIBLE_KW / self._base)
            found.search(lead, self._most, sampling, last_word.check)
            if not found.is_stirred():
                break
            lead = found.lead
        found, is_confirmed = last_word.settled(found, estimate)
        others.note(bus, found, estimate)
        return found, is_confirmed
