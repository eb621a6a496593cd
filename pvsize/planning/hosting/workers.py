"""Several copies of a circuit at work at once. Each engine is a process, so threads suffice."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from pvsize.planning.hosting.trials import HostingCircuit, OutOfTime
from pvsize.simulation.opening import open_simulator

Task = Callable[[HostingCircuit], None]

_MOST_BY_DEFAULT = 16  # each takes up to 300 MB
# Of the feeder's buses, times the periods and the buses to study. Less is over in a second or two,
# which is about what another copy takes to start.
_WORTH_A_COPY = 50_000
_POLL_S = 0.2


def worker_count(circuit: HostingCircuit, buses: int, asked: int | None) -> int:
    """Other programs than OpenDSS run in this process, and so gain nothing."""
    work = len(circuit.study.feeder) * circuit.periods * buses
    if circuit.simulator.program != "OpenDSS" or (asked is None and work < _WORTH_A_COPY):
        return 1
    from joblib import cpu_count  # it heeds CPU affinity and container quotas

    return asked or min(cpu_count(), _MOST_BY_DEFAULT)


def share_out(
    circuit: HostingCircuit, tasks: Iterable[Task], workers: int, while_waiting: Callable[[], None]
) -> None:
    """Run the tasks in order, until they or the time run out. This thread is one of the workers."""
    waiting, errors, must_stop = deque(tasks), list[BaseException](), circuit.must_stop
    circuit.must_stop = lambda: bool(errors) or must_stop()

    def work(own: HostingCircuit) -> None:
        with suppress(OutOfTime):
            while task := _next(waiting):
                task(own)

    def work_on_a_copy() -> None:
        try:
            with open_simulator(circuit.study) as simulator:
                unbuilt = simulator.run(circuit.study.profile)
                work(HostingCircuit(simulator, circuit.study, unbuilt, circuit.must_stop))
            circuit.simulator.warnings += simulator.warnings
        except BaseException as error:
            errors.append(error)

    copies = 0 if must_stop() else min(workers, len(waiting)) - 1
    threads = [threading.Thread(target=work_on_a_copy, daemon=True) for _ in range(copies)]
    try:
        for thread in threads:
            thread.start()
        work(circuit)
        for thread in threads:
            while thread.is_alive():
                while_waiting()
                thread.join(_POLL_S)
    except BaseException as error:  # the copies must not go on alone
        errors.insert(0, error)
    circuit.must_stop = must_stop
    if errors:
        raise errors[0]


def _next(waiting: deque[Task]) -> Task | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
